"""The bits of a reading's quality. They are stored, so their values are fixed."""

BAD = 1  # the device itself distrusts the value
RETAINED = 2  # the broker's stored copy, which proves nothing about the sensor now
UNTIMED = 4  # its time is its arrival
WRONG_CLOCK = 8  # the device gave an impossible time
RESENT = 16  # the broker may have delivered it before
