"""Every node of any network file, on this host."""

from cvm_eot_ros.ros.launching import network_launch


def generate_launch_description():
    return network_launch()
