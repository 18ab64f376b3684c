"""What a person is told: the state of each site, episodes of alarm, their pictures and their delivery."""
