"""Extrinsic calibration and time synchronisation of fixed sensors from a recording, with no target.

Start at calibrate.py. Observations are compared as in `cvm_eot_ros.joint.alignment`. A sensor's
"levelled frame" has its z axis up and its origin on the ground below the sensor, if it sees any.
"""
