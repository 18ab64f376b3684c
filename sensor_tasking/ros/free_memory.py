"""Gives freed memory back to the system. This module imports no ROS."""

import ctypes


def return_freed_memory() -> None:
    """glibc keeps the room of a freed picture for as long as anything small lies above it."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):  # which only glibc has
        trim(0)
