"""The paper's scenario S3: nine sensors in a ring, with no fusion centre."""

from cvm_eot_ros.ros.launching import network_launch


def generate_launch_description():
    return network_launch("s3", speed=5)
