# Real vehicles' paths under simulated lidars at the corners of their junction. Each lidar sweeps
# one plane, with a ray every 0.2 degrees and 3 cm of noise.
# To simulate it, put the truth.csv of trajectories/argoverse_junction beside a copy of this file.
format: 1
preset: road

sensors:
  lidar_0: {position: [30, 18], range: 80}
  lidar_1: {position: [8, -6], range: 80}
  lidar_2: {position: [10, 16], range: 80}
  lidar_3: {position: [37, 0], range: 80}

scene: {period: 0.1, truth: truth.csv}
