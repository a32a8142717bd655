"""Reads and writes bags, point-cloud files and CSV files. Start at `recording.py`."""
