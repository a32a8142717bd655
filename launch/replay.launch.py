"""Every node of any network file, fed by a bag or a detections file."""

from cvm_eot_ros.ros.launching import replay_launch


def generate_launch_description():
    return replay_launch()
