"""A board's top that tests the receiver by itself, at full speed and with no radio."""
