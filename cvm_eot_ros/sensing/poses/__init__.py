"""Where a sensor is."""
