"""The steps of `sensor-tasking commission`, as its user goes through them."""
