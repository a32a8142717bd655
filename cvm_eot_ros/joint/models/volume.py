"""The radar model: returns are scattered over the whole body, as in the paper.

The front end clusters the returns, and learns the sensor's clutter. The back end shares the returns
out among the tracks by belief propagation, and updates each track with the mean and the scatter of
its share, and with their Doppler.
"""

from cvm_eot_ros.joint.models import MeasurementModel
from cvm_eot_ros.joint.radar.back_end.association import detection_probability
from cvm_eot_ros.joint.radar.back_end.update import update_with_scatter
from cvm_eot_ros.joint.radar.front_end.summariser import RadarSummariser


class RadarScatter(MeasurementModel):
    """The steps in `joint/radar/`."""

    summariser = RadarSummariser
    update = staticmethod(update_with_scatter)
    detection_probability = staticmethod(detection_probability)


MODEL = RadarScatter()
