# What is known about one site.

string site_id
float64[] posterior  # One probability per hypothesis. Hypothesis 0 is "clear".

# H x H, row by row: nats of evidence for hypothesis k against hypothesis j, without the prior.
float64[] evidence

uint32 samples
bool decided  # False while the site's test runs.
uint8 hypothesis  # The decision, when there is one.
builtin_interfaces/Time opened  # When the site's test began.

# Under a fixed budget: the squared signal-to-noise ratio x gathered so far. At even priors, a
# decision made now is right with probability Phi(sqrt(x)).
float64 squared_snr
