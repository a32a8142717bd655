# Lidar and road traffic, from a pedestrian to an articulated lorry. These are `joint`'s defaults.
sensor:
  returns: surface
  noise: 0.0009  # m²
joint:
  gap: 0.5
