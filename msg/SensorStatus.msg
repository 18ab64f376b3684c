# What a sensor's driver is doing.

uint8 IDLE=0
uint8 MOVING=1
uint8 SETTLING=2
uint8 DWELLING=3
uint8 STUCK=4  # Told to move, and not moving.

std_msgs/Header header
string sensor_id
uint8 phase
string[] site_ids  # The sites of the current look.
