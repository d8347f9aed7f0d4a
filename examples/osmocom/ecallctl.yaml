# ecallctl beside OsmoMSC. Paths are relative to this file.
plan: plan
data: data
http: {listen: 127.0.0.1:8080}

# OsmoMSC drops the eCall flag and the cell, so they are read from the A link.
# The wait is longer than the default so that a busy test machine is only slow.
tap: {interface: lo, wait: 1s}
policy_deadline: 1s

# Give osmo-sip-connector handler.sock in place of the MSC's own socket.
mncc: {msc: msc.sock, listen: handler.sock}

# Adds "e:off" to the MGCP of each eCall.
gateways:
  mgcp:
    - {name: mgw, listen: 127.0.0.1:2428, address: 127.0.0.1:2427}

# These test routes run when an operator asks. With an interval they run by themselves.
probes:
  mscs:
    osmo:
      link: probe.yaml
      emergency_setups: [ecall-automatic, ecall-manual, emergency]
      own_test_psap: true
