# The looks of every head and fixed camera. Each takes its own in order, and starts again at the end.
# A head with no look holds still.

std_msgs/Header header
Dwell[] dwells
