# The tours of all vehicles.

std_msgs/Header header
Tour[] tours
