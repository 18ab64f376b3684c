# One vehicle's stops, in order. It starts again at the end, and with no stop it holds still.

string sensor_id
TourStop[] stops
