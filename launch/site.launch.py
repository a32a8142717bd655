"""Four 3-D lidars on poles at a junction."""

from cvm_eot_ros.ros.launching import network_launch


def generate_launch_description():
    return network_launch("site")
