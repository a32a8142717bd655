# 2-D lidar, people and small robots.
sensor:
  returns: surface
  noise: 0.0009
joint: {}
