"""From a radar's scan to clusters. This runs on the sensor's own node. Start at `summariser.py`."""
