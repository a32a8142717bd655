"""From a lidar's scan to clusters. This runs on the sensor's own node. Start at `pipeline.py`."""
