# A Gaussian belief about where something is.

string id
geometry_msgs/Point position  # The mean. z is taken as known, and sets the tilt.
geometry_msgs/Vector3 velocity  # The mean. z is ignored.

# Row by row: 2 x 2 for x and y, or 4 x 4 for x, y and their rates.
float64[] covariance

float64 process_noise  # The variance that its velocity gains in a second, on each axis. m^2/s^3.
float64 weight 1.0  # How much a nat about it matters. Above zero.

# Targets of one group have correlated priors: this share of each one's variance is common to all.
string group
float64 correlation
