# Defaults for lidars that watch road traffic, from a pedestrian to an articulated lorry.
sensor:
  returns: surface
  noise: 0.0009  # m²
joint:
  gap: 0.5
  classes:  # sizes are the least, the usual and the greatest, in m
    car:  # from a city car to a van
      length: [3.4, 4.3, 6]
      width: [1.5, 1.8, 2.35]
      height: [1.3, 1.6, 2.5]
      body: stepped
      moving: 0.6
      standing: 0.25
    truck:  # from a delivery lorry to a bus or an articulated lorry
      length: [6, 10, 18]
      width: [2.1, 2.5, 3.2]
      height: [2.5, 3.2, 4.1]
      max_acceleration: 4
      moving: 0.08
      standing: 0.008
    pedestrian:
      length: [0.25, 0.55, 0.95]
      width: [0.25, 0.5, 0.85]
      height: [1.35, 1.72, 2.05]
      max_speed: 4
      max_acceleration: 2
      max_turn_rate: 1.5
      body: walker
      moving: 0.2
      standing: 0.2
    bicycle:  # with its rider; a motorcycle too
      length: [1.4, 1.75, 2.3]
      width: [0.35, 0.6, 0.9]
      height: [1.3, 1.72, 2.0]
      body: frame
      moving: 0.1
      standing: 0.002
