"""One sensor's node, for that sensor's own host."""

from cvm_eot_ros.ros.launching import sensor_launch


def generate_launch_description():
    return sensor_launch()
