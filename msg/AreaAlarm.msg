# Says where in an area or along a line an alarm is. One goes out with each such Decision.

std_msgs/Header header  # The decision's.
string site_id
geometry_msgs/Point[] positions  # The middles of its occupied cells, the latest first.
