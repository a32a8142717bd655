"""The paper's scenario S1: one sensor, and an object that points where it goes."""

from cvm_eot_ros.ros.launching import network_launch


def generate_launch_description():
    return network_launch("s1", speed=10)
