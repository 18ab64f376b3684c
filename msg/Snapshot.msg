# A picture that the camera node has read, with all that is needed to draw on it.

std_msgs/Header header  # When it was taken.
uint8[] jpeg  # It may be smaller than `width` and `height`.
geometry_msgs/Pose camera  # With x along the line of sight.

# The lens, as in sensor_msgs/CameraInfo.
uint32 width
uint32 height
float64[9] k
float64[] d
bool fisheye

float64[] boxes  # The left, top, right and bottom of each box that counts, in the lens's pixels.
string[] site_ids  # The sites for which it gave a value.
