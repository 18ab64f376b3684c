# Where each head that has work should point now: the first look of its schedule.

std_msgs/Header header
string[] sensor_ids
float64[] pans  # Radians, counter-clockwise from the map's x axis.
float64[] tilts  # Radians below the horizon.
