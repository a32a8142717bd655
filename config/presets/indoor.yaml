# Defaults for 2-D lidars that watch people and small robots.
sensor:
  returns: surface
  noise: 0.0001  # m²
joint:
  max_speed: 3
  max_acceleration: 3
  max_turn_rate: 2
  length: [0.15, 1.3]
  width: [0.1, 0.9]
  usual_size: [0.5, 0.3]
  height: 1.5
  gap: 0.2
  coast: 0.5
  classes:  # sizes are the least, the usual and the greatest, in m
    pedestrian:
      length: [0.1, 0.45, 0.9]  # from one leg to a stride
      width: [0.1, 0.35, 0.7]
      height: [1.1, 1.7, 2.05]
      max_acceleration: 1.5
      max_turn_rate: 1.5
      body: walker
      moving: 0.1
      standing: 0.02
    robot:  # or a trolley
      length: [0.2, 0.5, 1.2]
      width: [0.12, 0.35, 0.85]
      height: [0.15, 0.5, 1.3]
      moving: 0.1
      standing: 0.002
