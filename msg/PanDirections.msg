# Where each head that has work should point now: the first look of its schedule.

std_msgs/Header header
string[] sensor_ids
float64[] pans  # Radians, counter-clockwise from the map's x axis.
float64[] tilts  # Radians below the horizon.

# With targets: the nats that this choice is expected to gain, net of its costs, and the most that any
# choice among the directions considered could. Otherwise zero.
float64 gain
float64 bound
