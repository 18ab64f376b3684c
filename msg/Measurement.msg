# One frame of one sensor. The publisher vouches that the sensor was looking at these sites, so it
# lists the sites where the detector saw nothing as well.

std_msgs/Header header  # When the frame was taken. A zero stamp means now.
string sensor_id
string[] site_ids
float64[] values  # The detector's output for each site, as the sensor's detector model defines it.

# Optional: metres from the sensor to each site. Empty: taken from the sensor's pose.
float64[] ranges
