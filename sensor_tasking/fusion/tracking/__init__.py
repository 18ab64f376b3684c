"""From scans to tracks: association, confirmation, and the end of a track."""
