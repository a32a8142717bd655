"""Offline smoothing: one trajectory, size and class for each object. Start at `smoother.py`."""
