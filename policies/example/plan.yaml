# Where the policy's local time is taken.
time_zone: Europe/Berlin

# Subscribers of any other network are roamers.
home_networks: ["001-01"]
