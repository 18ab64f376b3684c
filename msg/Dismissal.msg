# An alarm that an operator has called false, and the box that raised it.

string id  # The alarm's.
string site_id
builtin_interfaces/Time time  # When it was dismissed.
string sensor_id  # Empty if the alarm had no picture. So are the fields below.
geometry_msgs/Point eye  # Where the camera was.
float64[] rays  # The unit vectors to the box's four corners, clockwise from the top left.
uint8[] patches  # The box's picture, as 24 rows of 12 RGB pixels.
