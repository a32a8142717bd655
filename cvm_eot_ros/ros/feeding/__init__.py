"""Plays the simulator's scene or a recording to the nodes."""
