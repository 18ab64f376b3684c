"""Runs a scenario on recorded input, and scores its decisions against labels."""
