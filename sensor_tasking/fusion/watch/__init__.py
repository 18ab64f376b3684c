"""What a standing watch adds to the tests: arming, cues, and a budget of false alarms."""
