# Where on the ground one frame of one sensor found something, with no ids, and what it had in view.
# One that found nothing is evidence that nothing is there.

std_msgs/Header header  # When the frame was taken. A zero stamp means now.
string sensor_id
geometry_msgs/Pose view  # The camera, with x along its line of sight.
float64 fov  # Radians, for a head that zooms. 0 is the sensor's widest.

# Optional: unit vectors round the picture's edge, in order. Empty: the sensor's field of view.
geometry_msgs/Vector3[] border

geometry_msgs/Point[] positions  # z is ignored.

# Optional: xx, xy, yx and yy for each position in turn. Empty: from the sensor's noise.
float64[] covariances

bool shows_absence true  # False if an object in view might not have shown, as behind dirt on the lens.
