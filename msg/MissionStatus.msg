# What the planner cannot serve, and why.

std_msgs/Header header
diagnostic_msgs/KeyValue[] unseen_sites  # Site id and reason: no sensor of this fleet can decide it.
diagnostic_msgs/KeyValue[] waiting_sites  # Site id and reason: it waits for a sensor to recover.
diagnostic_msgs/KeyValue[] lost_sensors  # Sensor id and reason.

float64[] source_rates  # In a patrol: each source's estimated intruders a second.
