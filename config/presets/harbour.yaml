# Radar and ships.
sensor:
  returns: volume
  noise: 25
joint: {}
