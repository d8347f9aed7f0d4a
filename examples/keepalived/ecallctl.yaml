# /etc/ecallctl/ecallctl.yaml, the same on both nodes. Give both the same
# ECALLCTL_PROXY_SECRET in /etc/default/ecallctl, so that each can finish the other's calls.
plan: plan
data: /var/lib/ecallctl

sip:
  allow: [192.0.2.0/28] # the MSCs, and both nodes for their probes

# The floating address. The node that does not have it binds it all the same, which
# sysctl.conf allows, and so is ready when the address comes.
proxy:
  listen: 192.0.2.10:5060

# keepalived asks here whether the node is well.
http:
  listen: 127.0.0.1:8080

# Through Redis a node learns where the other's ringing calls went, and can cancel them.
redis:
  url: redis://192.0.2.1

# Only the node that has the address sends pings.
health:
  ping_interval: 10s
