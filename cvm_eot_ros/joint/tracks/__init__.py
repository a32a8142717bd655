"""Tracks and their management, which are the same for every kind of sensor."""
