# Four roadside lidars on the corners of a crossroads, between buildings. East-west traffic has
# green first, while the others queue and hide each other; then the lights change.
format: 1
frame: map
preset: road
filter: joint

sensors:  # each sweeps one plane all round, with a ray every 0.2 degrees
  lidar_1: {position: [8.5, 8.5], range: 60}
  lidar_2: {position: [-8.5, 8.5], range: 60}
  lidar_3: {position: [-8.5, -8.5], range: 60}
  lidar_4: {position: [8.5, -8.5], range: 60}

links:
  - [lidar_1, lidar_2]
  - [lidar_2, lidar_3]
  - [lidar_3, lidar_4]
  - [lidar_4, lidar_1]

scene:
  period: 0.1
  shape: rectangle
  size: [4.5, 1.8]  # a car
  duration: 36
  repeat: 36  # with more `--scans`, the same traffic comes again
  walls:  # the buildings
    - [[13, 13], [45, 13], [45, 45], [13, 45], [13, 13]]
    - [[-13, 13], [-45, 13], [-45, 45], [-13, 45], [-13, 13]]
    - [[-13, -13], [-45, -13], [-45, -45], [-13, -45], [-13, -13]]
    - [[13, -13], [45, -13], [45, -45], [13, -45], [13, -13]]
  # In a bend the yaw lags the course (`spin` below `turn`), as the rear wheels cut the corner.
  objects:
    - name: car_1  # from the west, straight across
      position: [-50, -2]
      speed: 10
      legs:
        - {duration: 10}
    - name: car_2  # follows it, and turns right
      size: [4.1, 1.75]
      start: 1.5
      position: [-50, -2]
      speed: 10
      legs:
        - {duration: 2}
        - {duration: 2.9, speed: 4.5}
        - {duration: 0.6, turn: -0.38, spin: -0.2}
        - {duration: 1.5, turn: -0.96}
        - {duration: 0.6, turn: -0.2308, spin: -0.4108}
        - {duration: 3, speed: 9}
        - {duration: 2}
    - name: van  # from the east; gives way to both, and turns left
      size: [5.6, 2.0]
      position: [50, 2]
      course: 3.1416
      speed: 9
      legs:
        - {duration: 2.8}
        - {duration: 4, speed: 0}
        - {duration: 1.4}
        - {duration: 2, turn: 0.45, spin: 0.3, speed: 4}
        - {duration: 2, turn: 0.85}
        - {duration: 1, turn: 0.2708, spin: 0.4208, speed: 5}
        - {duration: 3, speed: 9}
        - {duration: 2}
    - name: bus  # from the south; first in the queue, then turns left
      size: [12, 2.55]
      start: 1
      position: [2, -50]
      course: 1.5708
      speed: 7
      legs:
        - {duration: 2.4}
        - {duration: 5, speed: 0}
        - {duration: 10.6}
        - {duration: 3, speed: 3.5}
        - {duration: 1.5, turn: 0.45, spin: 0.25}
        - {duration: 3, turn: 0.87}
        - {duration: 1.5, turn: 0.2508, spin: 0.4508, speed: 4.5}
        - {duration: 3, speed: 8}
        - {duration: 2}
    - name: car_3  # queues behind the bus, then goes straight on
      size: [4.7, 1.85]
      start: 4.5
      position: [2, -50]
      course: 1.5708
      speed: 7
      legs:
        - {duration: 1.3}
        - {duration: 4, speed: 0}
        - {duration: 10.7}
        - {duration: 3, speed: 3.2}
        - {duration: 4}
        - {duration: 3.5, speed: 10}
        - {duration: 3.5}
    - name: car_4  # queues behind that, then turns right
      start: 7.5
      position: [2, -50]
      course: 1.5708
      speed: 6
      legs:
        - {duration: 0.8}
        - {duration: 4, speed: 0}
        - {duration: 9.4}
        - {duration: 3, speed: 3.2}
        - {duration: 3}
        - {duration: 2.4, speed: 4.5}
        - {duration: 0.6, turn: -0.38, spin: -0.2}
        - {duration: 1.5, turn: -0.96}
        - {duration: 0.6, turn: -0.2308, spin: -0.4108}
        - {duration: 3, speed: 10}
    - name: car_5  # from the north; waits, and crosses before the bus turns
      size: [4.3, 1.8]
      start: 3
      position: [-2, 50]
      course: -1.5708
      speed: 9
      legs:
        - {duration: 2.2}
        - {duration: 4, speed: 0}
        - {duration: 7.8}
        - {duration: 4, speed: 10}
        - {duration: 4}
    - name: cyclist  # waits beside it, then turns right
      size: [1.8, 0.6]
      start: 2
      position: [-4.8, 50]
      course: -1.5708
      speed: 5
      legs:
        - {duration: 6.4}
        - {duration: 3, speed: 0}
        - {duration: 5.6}
        - {duration: 1, speed: 1.5}
        - {duration: 3, turn: -1.5708, speed: 3.5}
        - {duration: 2, speed: 5}
        - {duration: 6}
    - name: car_6  # from the east, too late for the green; waits for the next
      start: 12
      position: [50, 2]
      course: 3.1416
      speed: 9
      legs:
        - {duration: 2.2}
        - {duration: 4, speed: 0}
        - {duration: 14.3}
        - {duration: 4, speed: 10}
        - {duration: 4}
