"""Tracks from detections that carry no identity."""
