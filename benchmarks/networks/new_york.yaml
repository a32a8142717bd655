# Real ships' AIS paths under four simulated radars, 3 km apart round the densest traffic.
# To simulate it, put the truth.csv of trajectories/ais_new_york beside a copy of this file.
format: 1
preset: harbour

sensors:
  radar_1: &radar
    position: [-1234, 1268]
    range: 4000
    noise: 25  # m², on each axis
    simulated: {points: 6, clutter: 20}  # Poisson means, for each ship and for each scan
  radar_2: {<<: *radar, position: [-4234, 1268]}
  radar_3: {<<: *radar, position: [-4234, -1732]}
  radar_4: {<<: *radar, position: [-1234, -1732]}

scene: {period: 2.5, truth: truth.csv, shape: rectangle}
