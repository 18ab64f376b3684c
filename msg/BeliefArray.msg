# The state of every site.

std_msgs/Header header
Belief[] beliefs

# How many frames have come from each sensor, so that a dead detector can be told from a live one.
string[] sensor_ids
uint64[] frames

# On a shared channel: sensors that were selected lately and did not answer.
string[] silent_sensor_ids

# Where the scenario has `shards`, each sends the beliefs of its own sites.
uint32 shard
