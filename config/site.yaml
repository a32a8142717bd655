# Four 32-beam lidars on poles watch a signalled crossroads in 3-D for 15 s. Traffic keeps right.
# The main road runs along x, and has green for the first 7 s; the side road's queues leave from
# 10 s on. Three corners have buildings, and the south-eastern one has a park.
format: 1
frame: map
preset: road
filter: joint

sensors:  # Each faces the junction, and its pole hides the 60 degrees behind it.
  pole_1: &lidar
    position: [6.2, 8, 4.6]
    yaw: -2.3
    pitch: 0.02
    field_of_view: 5.24
    range: 60
    # Beams from -25 to +2 degrees, and a ray every half degree.
    simulated: {beams: 32, elevation: [-0.436, 0.035], resolution: 0.00873, dropout: 0.02}
  pole_2: {<<: *lidar, position: [-6.2, 8, 5], yaw: -0.8, pitch: 0.01, roll: 0.01}
  pole_3: {<<: *lidar, position: [-6.2, -8, 4.4], yaw: 0.85, pitch: -0.01}
  pole_4: {<<: *lidar, position: [6.2, -8, 4.8], yaw: 2.35, roll: -0.015}

links:
  - [pole_1, pole_2]
  - [pole_2, pole_3]
  - [pole_3, pole_4]
  - [pole_4, pole_1]

scene:
  period: 0.1
  duration: 15

  # A part's x and y run from -0.5 to 0.5, and its z from 0 to 1. Rays go into glass and foliage.
  bodies:
    saloon:
      - {x: [-0.47, 0.46], z: [0.16, 0.6]}
      - {z: [0.2, 0.5], y: [-0.42, 0.42]}  # bumpers
      - {x: [-0.42, 0.3], y: [-0.43, 0.43], z: [0.25, 0.98], round: xz, penetration: 0.8}  # windows
      - {x: [-0.22, 0.08], y: [-0.38, 0.38], z: [0.93, 1]}  # roof
      - &front_wheels {x: [0.23, 0.38], z: [0, 0.43], round: xz}
      - &rear_wheels {x: [-0.36, -0.21], z: [0, 0.43], round: xz}
    hatchback:
      - {x: [-0.48, 0.45], z: [0.16, 0.58]}
      - {z: [0.2, 0.48], y: [-0.42, 0.42]}
      - {x: [-0.46, 0.2], y: [-0.43, 0.43], z: [0.58, 0.94], penetration: 0.8}
      - {x: [-0.42, 0.1], y: [-0.4, 0.4], z: [0.94, 1]}
      - *front_wheels
      - *rear_wheels
    van:
      - {z: [0.12, 0.5]}
      - {x: [-0.5, 0.2], y: [-0.48, 0.48], z: [0.5, 1]}
      - {x: [0, 0.4], y: [-0.46, 0.46], z: [0.1, 0.98], round: xz, penetration: 0.8}
      - {<<: *front_wheels, z: [0, 0.3]}
      - {<<: *rear_wheels, z: [0, 0.3]}
    bus:
      - {z: [0.1, 0.42]}
      - {z: [0.42, 0.8], penetration: 1}
      - {z: [0.8, 0.92]}
      - {x: [-0.3, 0], y: [-0.35, 0.35], z: [0.92, 1]}  # air conditioning
      - {x: [0.23, 0.31], z: [0, 0.3], round: xz}
      - {x: [-0.28, -0.2], z: [0, 0.3], round: xz}
    lorry:
      - {x: [-0.5, 0.22], z: [0.3, 1]}  # the load, with a gap behind the cab
      - {x: [0.27, 0.5], y: [-0.46, 0.46], z: [0.12, 0.75]}
      - {y: [-0.2, 0.2], z: [0.15, 0.3]}  # chassis
      - {x: [0.3, 0.42], z: [0, 0.28], round: xz}
      - {x: [-0.33, -0.21], z: [0, 0.28], round: xz}
    person:
      - {x: [-0.17, 0.17], y: [-0.16, 0.16], z: [0.86, 1], round: xyz}  # head
      - {x: [-0.22, 0.22], y: [-0.36, 0.36], z: [0.47, 0.85], round: xy}
      - {x: [-0.13, 0.13], y: [0.03, 0.3], z: [0, 0.48], round: xy, swing: 0.37}  # legs
      - {x: [-0.13, 0.13], y: [-0.3, -0.03], z: [0, 0.48], round: xy, swing: -0.37}
      - {x: [-0.08, 0.08], y: [0.34, 0.5], z: [0.45, 0.82], round: xy, swing: -0.2}  # arms
      - {x: [-0.08, 0.08], y: [-0.5, -0.34], z: [0.45, 0.82], round: xy, swing: 0.2}
    cyclist:
      - {x: [0.12, 0.5], y: [-0.04, 0.04], z: [0, 0.4], round: xz, penetration: 0.1}  # spoked wheels
      - {x: [-0.5, -0.12], y: [-0.04, 0.04], z: [0, 0.4], round: xz, penetration: 0.1}
      - {x: [-0.2, 0.25], y: [-0.04, 0.04], z: [0.2, 0.52], penetration: 0.15}  # frame
      - {x: [-0.1, 0.04], y: [-0.33, 0.33], z: [0.12, 0.58], round: xy}  # legs
      - {x: [-0.18, 0.1], y: [-0.38, 0.38], z: [0.52, 0.88], round: xyz}
      - {x: [0.05, 0.26], z: [0.6, 0.68], penetration: 0.3}  # arms and handlebar
      - {x: [0, 0.13], y: [-0.16, 0.16], z: [0.86, 1], round: xyz}
    tree:
      - {x: [-0.04, 0.04], y: [-0.04, 0.04], z: [0, 0.6], round: xy}
      - {z: [0.4, 1], round: xyz, penetration: 1.2}
    bush: [{round: xyz, penetration: 0.2}]
    hedge: [{penetration: 0.15}]
    post: [{round: xy}]
    sign:
      - {y: [-0.06, 0.06], round: xy}
      - {x: [-0.2, 0.2], z: [0.75, 1], round: yz}
    bench:
      - {z: [0.42, 0.52]}
      - {y: [0.35, 0.5]}
    shelter:
      - {z: [0.95, 1]}
      - {y: [-0.5, -0.47], penetration: 0.1}
      - {x: [0.47, 0.5]}

  wall_height: 9
  walls:  # the buildings
    - [[11, 58], [11, 16], [14, 13], [34, 13], [34, 15], [58, 15]]
    - [[-11, 58], [-11, 13], [-28, 13], [-28, 24], [-33, 24], [-33, 13], [-58, 13]]
    - [[-11, -58], [-11, -30], [-13, -30], [-13, -13.5], [-58, -13.5]]

  scenery:
    - {body: post, size: [0.16, 0.16], height: 4.2,  # the lidars' poles
       positions: [[6.2, 8], [-6.2, 8], [-6.2, -8], [6.2, -8]]}
    - {body: post, size: [0.14, 0.14], height: 3.2,  # traffic lights
       positions: [[11.2, 7.7], [-11.2, -7.7], [-5.8, 12.6], [5.8, -12.6]]}
    - {body: post, size: [0.18, 0.18], height: 8,  # street lamps
       positions: [[27, 7.8], [-37, 7.8], [25, -7.8], [-33, -7.8], [5.9, 30], [-5.9, -28]]}
    - {body: sign, size: [0.08, 0.65], height: 2.8, positions: [[15.5, 7.7], [-16, -7.7]]}
    - {body: post, size: [0.55, 0.55], height: 1, positions: [[-13, 8.1], [13.5, -8.2]]}  # bins
    - {size: [1.2, 0.45], height: 1.4, positions: [[17, 12.6]]}  # a cabinet
    - {body: shelter, size: [4, 1.5], height: 2.5, positions: [[19.5, -9]]}
    - {body: bench, size: [1.8, 0.55], height: 0.85, positions: [[20, -19.5], [-19, 12.5]]}
    - {body: tree, size: [4.5, 4.5], height: 7.5,
       positions: [[21, 8.4], [33, 8.4], [45, 8.4], [-20, 8.4], [-31, 8.4], [-43, 8.4],
                   [-25, -8.4], [-39, -8.4], [32, -8.4], [44, -8.4]]}
    - {body: tree, size: [7, 7], height: 10, positions: [[29, -20], [17, -31], [38, -33]]}
    - {body: bush, size: [2.2, 1.8], height: 1.3, positions: [[13, -21], [24.5, -16]]}
    - {body: hedge, size: [24, 0.9], height: 1.1, positions: [[28, -13.2]]}
    - {body: hedge, size: [0.9, 22], height: 1.1, positions: [[10.8, -29]]}
    - {size: [48, 0.3], height: 0.13,  # kerbs
       positions: [[35, 7.45], [-35, 7.45], [35, -7.45], [-35, -7.45]]}
    - {size: [0.3, 46], height: 0.13,
       positions: [[5.35, 36], [-5.35, 36], [5.35, -36], [-5.35, -36]]}

  objects:
    # Eastbound
    - &car
      name: car_1  # turns right
      class_name: car
      body: saloon
      size: [4.6, 1.8]
      height: 1.45
      position: [-19.5, -1.75]
      speed: 7
      legs:
        - {duration: 2, speed: 4.5}
        - {duration: 0.5, turn: -0.35, spin: -0.2}  # The yaw lags, as the rear cuts the corner.
        - {duration: 1.2, turn: -0.92}
        - {duration: 0.6, turn: -0.3008, spin: -0.4508}
        - {duration: 4, speed: 10}
        - {duration: 6.7}
    - {name: bus, class_name: truck, body: bus, size: [12, 2.55], height: 3.2,
       position: [-44, -1.75], speed: 8, legs: [{duration: 7}, {duration: 8, speed: 6}]}
    - &hatchback {name: car_2, class_name: car, body: hatchback, size: [4.1, 1.75], height: 1.5,
       position: [-66, -1.7], speed: 8,  # stops at the red light
       legs: [{duration: 4.5}, {duration: 4.1, speed: 0}, {duration: 6.4}]}
    - {<<: *car, name: car_3, size: [4.8, 1.85], position: [-82, -1.85], speed: 8.5,
       legs: [{duration: 5}, {duration: 4.6, speed: 0}, {duration: 5.4}]}
    # Westbound
    - {<<: *hatchback, name: car_4, size: [4.5, 1.85], height: 1.7, position: [9, 1.8],
       course: 3.1416, speed: 9, legs: [{duration: 4, speed: 12}, {duration: 11}]}
    - name: van  # gives way to the bus and a cyclist, and turns left
      class_name: car
      body: van
      size: [5.4, 2]
      height: 2.3
      position: [24, 1.75]
      course: 3.1416
      speed: 7
      legs:
        - {duration: 0.8}
        - {duration: 4, speed: 0}
        - {duration: 2}
        - {duration: 1.4, turn: 0.4, spin: 0.25, speed: 3.5}
        - {duration: 1.3, turn: 0.85, speed: 4.5}
        - {duration: 0.7, turn: 0.3208, spin: 0.4708}
        - {duration: 4.8, speed: 10}
    - {name: lorry, class_name: truck, body: lorry, size: [8, 2.45], height: 3.5,
       position: [70, 1.8], course: 3.1416, speed: 8,
       legs: [{duration: 4.3}, {duration: 5, speed: 0}, {duration: 5.7}]}
    # The side road's queues
    - {<<: *hatchback, name: car_5, size: [3.7, 1.65], position: [1.75, -15], course: 1.5708,
       speed: 0, legs: [{duration: 10}, {duration: 5, speed: 9}]}
    - {<<: *car, name: car_6, position: [1.8, -21], course: 1.5708, speed: 0,
       legs: [{duration: 11}, {duration: 4, speed: 7}]}
    - {<<: *car, name: car_7, size: [4.4, 1.8], position: [-1.75, 15.3], course: -1.5708, speed: 0,
       legs: [{duration: 10.2}, {duration: 4.8, speed: 9}]}
    - {<<: *hatchback, name: car_8, position: [-1.7, 50], course: -1.5708, speed: 7,
       legs: [{duration: 2.1}, {duration: 4, speed: 0}, {duration: 5.2}, {duration: 3.7, speed: 6}]}
    # Parked
    - {<<: *car, name: parked_1, position: [20, 6.15], yaw: 3.15, speed: 0,
       legs: &throughout [{duration: 15}]}
    - {<<: *hatchback, name: parked_2, position: [25.6, 6.2], yaw: 3.12, speed: 0, legs: *throughout}
    - {<<: *car, name: parked_3, position: [36, 6.1], yaw: 3.14, speed: 0, legs: *throughout}
    - {<<: *hatchback, name: parked_4, position: [-19, 6.2], yaw: 3.17, speed: 0, legs: *throughout}
    - {<<: *car, name: parked_5, position: [-29, 6.15], yaw: 3.14, speed: 0, legs: *throughout}
    - {<<: *hatchback, name: parked_6, position: [-21, -6.2], speed: 0, legs: *throughout}
    - {<<: *car, name: parked_7, position: [-26.5, -6.1], yaw: 0.03, speed: 0, legs: *throughout}
    - {<<: *hatchback, name: parked_8, body: van, size: [5, 1.95], height: 2,
       position: [31, -6.15], speed: 0, legs: *throughout}
    # Cyclists
    - &cyclist {name: cyclist_1, class_name: bicycle, body: cyclist, size: [1.75, 0.6], height: 1.75,
       position: [-33, -4.2], speed: 5.2, legs: *throughout}
    - {<<: *cyclist, name: cyclist_2, position: [17, 4.2], course: 3.1416, speed: 4.5}
    - {<<: *cyclist, name: cyclist_3, height: 1.65, position: [21, 4.3], course: 3.1416, speed: 4.4}
    - {<<: *cyclist, name: cyclist_4, position: [-4.1, 14], course: -1.5708, speed: 0,
       legs: [{duration: 10}, {duration: 5, speed: 4.5}]}
    # Two walk side by side across the side road, and a third comes the other way.
    - &walker {name: walker_1, class_name: pedestrian, body: person, size: [0.6, 0.55], height: 1.8,
       position: [5, 10], course: 3.1416, speed: 1.35, legs: *throughout}
    - {<<: *walker, name: walker_2, size: [0.55, 0.5], height: 1.63, position: [5.15, 10.8]}
    - {<<: *walker, name: walker_3, height: 1.72, position: [-5.5, 11.8], course: 0, speed: 1.45,
       legs: [{duration: 8.5}, {duration: 2, turn: 1.5708}, {duration: 4.5}]}
    # Two wait to cross the main road.
    - {<<: *walker, name: walker_4, height: 1.68, position: [8.4, -7.8], course: 1.5708, speed: 0,
       legs: [{duration: 9.5}, {duration: 1, speed: 1.4}, {duration: 4.5}]}
    - {<<: *walker, name: walker_5, height: 1.88, position: [-9, -17], course: 1.5708, speed: 1.4,
       legs: [{duration: 6}, {duration: 1, speed: 0}, {duration: 2.8}, {duration: 1, speed: 1.5},
              {duration: 4.2}]}
    # The others keep to the pavements and the park, or wait for a bus.
    - {<<: *walker, name: walker_6, position: [33, 10.7], speed: 1.3}
    - {<<: *walker, name: walker_7, height: 1.58, position: [-34, -11], course: 0, speed: 1.1}
    - {<<: *walker, name: walker_8, height: 1.75, position: [16.3, -8.6], speed: 0}
    - {<<: *walker, name: jogger, position: [8.2, -38], course: 1.5708, speed: 2.8,
       legs: [{duration: 8.8}, {duration: 1.4, turn: -1.5708}, {duration: 4.8}]}
