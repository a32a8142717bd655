"""The paper's scenario S2: one sensor, and an object that drifts."""

from cvm_eot_ros.ros.launching import network_launch


def generate_launch_description():
    return network_launch("s2", speed=10)
