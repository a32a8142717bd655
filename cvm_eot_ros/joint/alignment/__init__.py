"""Online extrinsic calibration and time synchronisation, also known as sensor registration.

Each node estimates the bias in its own sensor's pose and clock from the objects that other sensors
see too. Start at aligner.py. `cvm_eot_ros.calibration` uses the same parts on a whole recording.
"""
