# docs/reference/configuration.md lists every key. Check a change with
#   ecallctl serve --config /etc/ecallctl/ecallctl.yaml --check
version: 1

# Paths start at this file's folder. Put your plan in the folder "plan", or try the
# example with `ecallctl init plan`.
plan: plan
data: /var/lib/ecallctl

# To listen beyond loopback, name who may send calls.
sip:
  allow: [127.0.0.1]

# For an MSC's emergency trunk.
proxy:
  listen: 127.0.0.1:5060

# For an E-CSCF.
redirect:
  listen: 127.0.0.1:5070

# `ecallctl token NAME --role planner` prints an entry for tokens. Until there
# are any, anyone on this machine can read, and changes need the token in
# /var/lib/ecallctl/admin.token.
http:
  listen: 127.0.0.1:8080
  tokens: []

# Set these once the PSAPs have agreed to OPTIONS on their live addresses (10s
# suits), and to test calls on their test addresses (15m). 0s sends none.
health:
  ping_interval: 0s
probes:
  interval: 0s

# For several nodes: redis://HOST, redis+sentinel://HOST,HOST/MASTER or redis+cluster://HOST.
redis:
  url: ""
