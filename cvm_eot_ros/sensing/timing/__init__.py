"""Time in the input: what it counts, whether it is right, and which messages make one scan.

`units.py` finds the unit of a time. `stamps.py` corrects one topic's stamps, and `clocks.py` keeps
all topics on one clock. `assembly.py` joins messages into scans by the pattern that `turns.py`
detects, and `scan_starts.py` divides the points of a whole file into scans.
"""
