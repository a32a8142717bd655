# Defaults for radars that watch ships, from a launch to a container ship.
sensor:
  returns: volume
  noise: 25  # m²
joint:
  max_speed: 20
  max_acceleration: 0.6
  max_turn_rate: 0.12
  length: [5, 400]
  width: [2, 60]
  usual_size: [25, 8]
  height: 15
  shape: ellipse
  coast: 15
