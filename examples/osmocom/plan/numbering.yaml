# What a probe dials unless it is asked for an emergency setup.
test_numbers: ["+441632960999"]

# Every call of these SIMs goes to a test_uri, even an emergency setup.
probe_identities:
  - {imsi: "001010000000001", numbers: ["+447700900001"]}
