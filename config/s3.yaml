# The paper's scenario S3: nine sensors in a ring watch 500 x 500 m, and about four of them see
# the 70 x 60 m ellipse at a time. The noise is as printed. The paper gives the path, the positions
# and the links only as figures, so those are this project's.
format: 1
frame: map
filter: dwlsf

sensors:
  sensor_1: &sensor
    position: [85, 85]
    range: 200               # it has points while the object's centre is this near
    noise: [40, 20]          # m², along x and y
    simulated: {points: 10}  # the Poisson mean
  sensor_2: {<<: *sensor, position: [250, 85]}
  sensor_3: {<<: *sensor, position: [415, 85]}
  sensor_4: {<<: *sensor, position: [415, 250]}
  sensor_5: {<<: *sensor, position: [415, 415]}
  sensor_6: {<<: *sensor, position: [250, 415]}
  sensor_7: {<<: *sensor, position: [85, 415]}
  sensor_8: {<<: *sensor, position: [85, 250]}
  sensor_9: {<<: *sensor, position: [250, 250]}

links:
  - [sensor_1, sensor_2]
  - [sensor_2, sensor_3]
  - [sensor_3, sensor_4]
  - [sensor_4, sensor_5]
  - [sensor_5, sensor_6]
  - [sensor_6, sensor_7]
  - [sensor_7, sensor_8]
  - [sensor_8, sensor_9]
  - [sensor_9, sensor_1]

wls:  # cwlsf, dwlsf, ci and diffusion
  model: cvm
  shape: ellipse
  rounds: 10  # the paper's L
  xi: 0.325   # 0.65 / the two links of each sensor
  prior:  # the true state at the first scan; cwlsf gets the same, so that the filters compare
    position: [25, 300]
    velocity: [1.9641855032959654, -1.9641855032959654]
    yaw: -0.7853981633974483
    semi_lengths: [35, 30]
    kinematic_covariance: [50, 50, 10, 10]
    extent_covariance: [0.1, 0.1, 0.01]  # semi-lengths and angle
  process_noise:  # per scan
    kinematic: [100, 100, 1, 1]
    cvm: [0.001, 0.0001, 0.002]
    mem: [0.001, 0.0001, 0.05]

joint:  # what such an object can do
  max_speed: 6
  max_acceleration: 0.4
  max_turn_rate: 0.08
  length: [20, 150]
  width: [10, 100]
  coast: 20

scene:
  period: 5
  shape: ellipse
  objects:
    - name: object
      size: [70, 60]
      position: [25, 300]
      course: -0.7853981633974483  # -45 degrees
      speed: 2.7777777777777777    # 10 km/h
      legs:  # 70 scans; it turns left by 45, 90 and 90 degrees
        - {duration: 80}
        - {duration: 25, turn: 0.7853981633974483}
        - {duration: 35}
        - {duration: 40, turn: 1.5707963267948966}
        - {duration: 60}
        - {duration: 40, turn: 1.5707963267948966}
        - {duration: 70}
