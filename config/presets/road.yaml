# Lidar and road traffic.
sensor:
  returns: surface
  noise: 0.0009
joint: {}
