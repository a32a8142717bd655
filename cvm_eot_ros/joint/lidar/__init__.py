"""The steps of the lidar outline model, which `models/surface.py` puts together."""
