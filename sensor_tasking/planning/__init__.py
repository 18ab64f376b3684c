"""Solvers: functions from arrays to frozen results."""
