# One stop of a vehicle.

string[] site_ids  # The open sites that this stop is for.
geometry_msgs/Point[] way  # Corners to pass through on the way here.
geometry_msgs/Point position
float64 yaw  # Radians, counter-clockwise from the map's x axis. A UAV ignores it.
float64 duration  # Seconds to stay.

# Optional: m/s to each corner and then to the position. With these it does not slow for corners.
float64[] speeds
