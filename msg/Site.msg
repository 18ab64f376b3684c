# A place to be reported as clear or occupied.

string id
geometry_msgs/Point position

# One probability per hypothesis, or a single probability that the site is not clear.
# Empty: every hypothesis is equally likely.
float64[] prior

# How much this site matters beside the others. Above zero.
float64 weight 1.0
