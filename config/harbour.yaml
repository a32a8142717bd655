# Four shore radars, each turning in its own time, watch ten minutes of a harbour's traffic in
# clutter. No radar sees it all, and none is linked to every other.
format: 1
frame: map
preset: harbour
filter: joint

sensors:
  radar_1: &radar
    position: [-900, -600]
    range: 1500
    noise: 16             # m², on each axis
    range_noise: 3        # m
    bearing_noise: 0.003  # rad: 4.5 m at full range
    simulated: {points: 6, clutter: 20}  # Poisson means: on each ship, and in the whole scan
  radar_2: {<<: *radar, position: [900, -600], simulated: {points: 6, clutter: 20, phase: 0.625}}
  radar_3: {<<: *radar, position: [900, 600], simulated: {points: 6, clutter: 20, phase: 1.25}}
  radar_4: {<<: *radar, position: [-900, 600], simulated: {points: 6, clutter: 20, phase: 1.875}}

links:
  - [radar_1, radar_2]
  - [radar_2, radar_3]
  - [radar_3, radar_4]
  - [radar_4, radar_1]

scene:
  period: 2.5
  shape: ellipse
  duration: 600
  repeat: 600  # with more `--scans`, the same traffic comes again
  objects:
    - name: container_ship  # inbound along the fairway, slowing down
      size: [220, 32]
      position: [-1700, -250]
      speed: 7
      legs:
        - {duration: 150}
        - {duration: 100, turn: 0.2, speed: 6}
        - {duration: 100, turn: -0.2, speed: 5}
        - {duration: 230}
    - name: tug  # comes out, and escorts it
      size: [30, 10]
      start: 60
      position: [-350, -560]
      course: 1.2
      legs:
        - {duration: 40, speed: 3}
        - {duration: 40}
        - {duration: 50, turn: -1.05, speed: 5}
        - {duration: 110, speed: 5.5}
        - {duration: 40, turn: -0.15, speed: 5}
        - {duration: 230}
    - name: ferry  # backs off its berth, swings round, crosses and docks
      size: [60, 14]
      position: [300, 560]
      course: 1.5708
      legs:
        - {duration: 130}
        - {duration: 30, speed: -2}
        - {duration: 40, turn: 1.2}
        - {duration: 20, turn: 0.4, speed: 0}
        - {duration: 50, turn: 1.5416, speed: 6}
        - {duration: 110}
        - {duration: 70, speed: 0}
        - {duration: 150}
    - name: coaster  # outbound, set sideways by the tide
      size: [90, 15]
      start: 40
      position: [1650, 200]
      course: 3.1416
      speed: 6.5
      legs:
        - {duration: 120}
        - {duration: 60, spin: 0.2}
        - {duration: 140}
        - {duration: 60, turn: 0.15, spin: -0.05}
        - {duration: 110}
    - name: pilot_boat  # passes the water taxi at about 40 m
      size: [18, 5]
      start: 30
      position: [-1300, 330]
      speed: 10
      legs:
        - {duration: 90}
        - {duration: 40, turn: 1.2, speed: 5}
        - {duration: 35, speed: 0}
        - {duration: 30}
    - name: water_taxi
      size: [22, 6]
      position: [-150, 370]
      course: 3.1416
      speed: 7
      legs:
        - {duration: 130}
        - {duration: 50, turn: -0.7}
        - {duration: 50}
    - name: yacht  # tacks across the inner harbour
      size: [14, 4]
      start: 250
      position: [600, 380]
      course: 0.6
      speed: 3
      legs:
        - {duration: 70}
        - {duration: 25, turn: -1.4, speed: 1.5}
        - {duration: 20, speed: 3}
        - {duration: 70}
        - {duration: 25, turn: 1.4, speed: 1.5}
        - {duration: 20, speed: 3}
        - {duration: 90}
    - name: barge  # swings at anchor
      size: [70, 18]
      position: [-1100, -480]
      course: 0.4
      legs:
        - {duration: 600, spin: 0.8}
