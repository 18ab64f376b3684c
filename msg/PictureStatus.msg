# The state of one camera's video, as the camera node finds it.

std_msgs/Header header
bool has_video  # Pictures are coming, so a move of its head would be seen.
string fault  # Why its pictures, or some sites in them, give no evidence or are in doubt. Empty if all is well.
float64 delay  # Seconds by which its pictures lag its head's reports. NaN until that is measured.
