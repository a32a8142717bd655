"""Four radars and the ships that pass them."""

from cvm_eot_ros.ros.launching import network_launch


def generate_launch_description():
    return network_launch("harbour", speed=10)
