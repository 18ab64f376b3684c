# One look of a pan-tilt head or a fixed camera.

string sensor_id
string[] site_ids  # The open sites that this look is for.
float64 pan  # Radians, counter-clockwise from the map's x axis.
float64 tilt  # Radians below the horizon.
float64 duration  # Seconds to stay, counted from when the head has settled.
