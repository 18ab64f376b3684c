"""Faults in a user's video or model. Each text holds the cause and the cure, and no password."""


class ModelError(ValueError):
    """A model cannot be found, loaded or understood."""


class VideoError(ValueError):
    """A source of pictures cannot be read."""
