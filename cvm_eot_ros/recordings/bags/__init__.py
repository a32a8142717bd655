"""Reads bags. `bag.py` turns their files into messages, and `scans.py` the messages into scans."""
