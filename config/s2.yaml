# The paper's scenario S2: S1's path, but the rectangle drifts along it without ever turning.
#
# The process noise here is TUNED, not the paper's. With the printed values, given beside each
# key, the width of CVM's estimate shrinks to nothing: see docs/study.md.
format: 1
frame: map
filter: cwlsf

sensors:
  sensor_1:
    position: [0, 0]
    noise: 0.3333333333333333  # m², on each axis
    simulated: {points: 7}     # the Poisson mean

wls:  # cwlsf, dwlsf, ci and diffusion
  model: cvm
  shape: rectangle
  prior:  # the true state at the first scan
    position: [0, 0]
    velocity: [1.0606601717798212, -1.0606601717798212]
    yaw: 0.7853981633974483
    semi_lengths: [2, 1.5]
    kinematic_covariance: [2, 2, 0.2, 0.2]
    extent_covariance: [0.002, 0.01, 0.01]  # semi-lengths and angle
  process_noise:  # per scan
    acceleration: 0.06           # printed: none, and `kinematic: [50, 50, 1, 1]`
    cvm: [0.0001, 0.0001, 0.02]  # printed: [1/400, 1/300, 0.5]
    mem: [0.0001, 0.0001, 0.0001]  # printed: [1/400, 1/300, 0.015]

joint:  # what such an object can do
  max_speed: 3
  max_acceleration: 0.3
  max_turn_rate: 0.1
  length: [1, 10]
  width: [1, 6]
  shape: rectangle
  coast: 15

scene:
  period: 3
  shape: rectangle
  objects:
    - name: object
      size: [4, 3]
      position: [0, 0]
      course: -0.7853981633974483  # -45 degrees
      speed: 1.5
      yaw: 0.7853981633974483      # 45 degrees throughout, since no leg spins it
      legs:  # 103 scans; it turns left by 45, 90 and 90 degrees
        - {duration: 63}
        - {duration: 30, turn: 0.7853981633974483, spin: 0}
        - {duration: 33}
        - {duration: 30, turn: 1.5707963267948966, spin: 0}
        - {duration: 63}
        - {duration: 30, turn: 1.5707963267948966, spin: 0}
        - {duration: 60}
