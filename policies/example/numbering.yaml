# What dialled numbers mean. ISUP has no eCall flag, so the MSC puts the class
# into the called number. These numbers are invented: write your network's.

emergency_numbers: ["112", "911"]

# How the MSC's routing numbers start. The longest prefix that fits wins.
prefixes:
  ecall-automatic: ["1127"]
  ecall-manual: ["1126"]
  emergency: ["112"]

# For schemes that mark a call inside the number, or beside it. Patterns come
# before prefixes, and the first that fits wins. These two follow a German draft
# of 2010, and have not been checked against the rule in force.
patterns:
  - contains: CC
    user_to_user: {octet: 4, mask: 0x08}
    class: ecall-ambiguous
  - contains: CC
    class: emergency

# A call to one of these is a test call, and reaches test addresses only.
test_numbers: ["+441632960999"]
