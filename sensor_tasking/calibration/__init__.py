"""Fits a detector model to labelled frames, erring on the safe side."""
