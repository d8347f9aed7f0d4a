# The probe's A link and SIM, for "ecallctl probe --msc" and for probes.msc.
listen: 127.0.0.1:5000   # or connect:, for OsmoSTP or an MSC that listens
point_code: 0.23.3       # the probe's own, which no real BSC may have
msc_point_code: 0.23.1
cell: geran:001-01-100-7

imsi: "001010000000001"
k: 000102030405060708090a0b0c0d0e0f
opc: 101112131415161718191a1b1c1d1e1f

# A core that bypasses ecallctl puts an emergency setup through to a call taker.
# This one has none. In yours, agree on it with the PSAPs first.
allow_emergency_setup: true
