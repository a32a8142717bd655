"""Reads folders that have a point-cloud file for each scan."""
