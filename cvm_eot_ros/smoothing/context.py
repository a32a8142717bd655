"""What the smoothing of all objects of a run has in common."""

import numpy as np

from cvm_eot_ros.joint.parameters import Parameters
from cvm_eot_ros.settings.declare import as_matrix
from cvm_eot_ros.settings.network import Network
from cvm_eot_ros.smoothing.store import SmoothingStore


class SmoothingContext:
    """The store, and what follows from the network's settings. All times are in seconds."""

    def __init__(self, network: Network) -> None:
        self.store, self.params = SmoothingStore(), Parameters(network.joint)
        self.single_object = network.filter != "joint"
        """True for the paper's filters, which track one object that is known to exist."""
        self.stated_noise = np.zeros((4, 4))  # their process noise of position and velocity
        if self.single_object and network.wls:
            self.stated_noise = as_matrix(network.wls.process_noise.kinematic, 4)[:4, :4]
        self.lost_after = coast = network.joint.coast  # A track undetected for longer was lost.
        self.unreliable_end = coast  # A track is often wrong for this long at either of its ends.
        self.longest_estimate = 2 * coast  # One estimate stands for at most this much time.
        self.longest_overlap = 2 * coast  # of two tracklets, if one is to continue the other
        self.period = coast  # of the fastest sensor's scans, once that is known
        # The longest gaps that are stitched: twice as long as the filter keeps a hidden track.
        self.moving_gap, self.standing_gap = 8 * coast, 40 * coast
        self.handover = 3 * coast  # from the end of a pair's track to the start of each one's own
        self.least_standing = 2 * coast  # for which an object that never moved must be confirmed
