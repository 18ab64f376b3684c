"""From pixels to measurements: video sources, detection models, and boxes as evidence about sites."""
