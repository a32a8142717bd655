# Two automotive radars face each other along a road, a third looks across it, and two lidars watch
# the side street's mouth. The radars have Doppler, with wheels, ghosts and clutter.
format: 1
frame: map
preset: road
filter: joint

sensors:
  radar_1: &radar
    position: [-45, -9]
    yaw: 0.3
    field_of_view: 2.1     # rad: 120 degrees
    range: 100
    returns: volume
    noise: 0.01            # m², on each axis
    range_noise: 0.15      # m
    bearing_noise: 0.01    # rad
    doppler_noise: 0.1     # m/s
    simulated: &returns {points: 5, clutter: 8, doppler: true, wheels: 0.1, ghosts: 0.1, phase: 0.025}
  radar_2:
    <<: *radar
    position: [45, 14]
    yaw: -2.75
    simulated: {<<: *returns, phase: 0.075}
  radar_3:
    <<: *radar
    position: [-8, -40]
    yaw: 1.5
    simulated: {<<: *returns, phase: 0.05}
  lidar_1: {position: [-8, 8], range: 30}
  lidar_2: {position: [8, -8], range: 30}

links:
  - [radar_1, lidar_1]
  - [lidar_1, lidar_2]
  - [lidar_2, radar_2]
  - [radar_2, radar_3]
  - [radar_3, radar_1]

joint:
  shape: rectangle

scene:
  period: 0.1
  shape: rectangle
  size: [4.5, 1.8]  # a car
  duration: 24
  repeat: 24  # with more `--scans`, the same traffic comes again
  objects:
    - name: car_1  # eastbound
      position: [-60, -2]
      speed: 14
      legs:
        - {duration: 8}
    - name: lorry  # westbound
      size: [10, 2.5]
      start: 1
      position: [55, 2]
      course: 3.1416
      speed: 11
      legs:
        - {duration: 10}
    - name: car_2  # brakes, and turns left into the side street
      start: 4
      position: [-55, -2]
      speed: 12
      legs:
        - {duration: 2}
        - {duration: 3, speed: 5}
        - {duration: 2.6, turn: 1.5708}
        - {duration: 3.5, speed: 10}
    - name: van  # comes down the side street, waits, and turns right
      size: [5.5, 2]
      start: 6
      position: [-2, 32]
      course: -1.5708
      speed: 8
      legs:
        - {duration: 1}
        - {duration: 3.5, speed: 0}
        - {duration: 3}
        - {duration: 1.5, speed: 4}
        - {duration: 2, turn: -1.5708, speed: 5}
        - {duration: 5, speed: 13}
    - name: bicycle
      size: [1.8, 0.6]
      start: 8
      position: [-35, -5]
      speed: 5
      legs:
        - {duration: 15}
    - name: car_3  # changes lane
      start: 13
      position: [-60, -2]
      speed: 16
      legs:
        - {duration: 4}
        - {duration: 1, turn: 0.2}
        - {duration: 1, turn: -0.2}
        - {duration: 1}
    - name: car_4  # leaves a car park, and crosses
      size: [4.1, 1.75]
      start: 17.5
      position: [18, -20]
      course: 1.5708
      speed: 3
      legs:
        - {duration: 3, speed: 7}
        - {duration: 3}
