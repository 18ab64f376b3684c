# The sites that are in some state, such as disarmed. Each message lists all that its shard has.

std_msgs/Header header
uint32 shard

diagnostic_msgs/KeyValue[] sites  # Site id and reason.
