# Every confirmed track, and those that ended in the last two seconds.

std_msgs/Header header
Track[] tracks
