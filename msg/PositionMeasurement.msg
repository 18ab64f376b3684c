# Where one frame of one sensor found targets.

std_msgs/Header header  # When the frame was taken. A zero stamp means now.
string sensor_id
string[] target_ids  # With `tracking`, a sensor's own frames may have none.
geometry_msgs/Point[] positions  # z is ignored.

# Optional: xx, xy, yx and yy for each target in turn. Empty: from the sensor's noise and its pose.
float64[] covariances
