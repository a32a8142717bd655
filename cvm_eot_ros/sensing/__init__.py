"""Turns a driver's messages into scans in the world frame, for live nodes and recordings alike.

Start at `locate.py`, which runs the steps: decoding, stamp correction, assembly and placing.
"""
