"""Sites, sensors, geometry, maps and detectors."""
