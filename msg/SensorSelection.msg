# On a shared channel, the one sensor that the fusion node will hear next.

std_msgs/Header header
string sensor_id  # Empty while no sensor is wanted.
uint64 turn  # Rises by one with each selection, also when the same sensor is selected again.
