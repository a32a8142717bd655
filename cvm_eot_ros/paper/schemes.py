"""How the nodes of a network combine their points: DWLSF, and its two baselines.

A scan is processed in passes, usually one for each point. In a pass, every node makes a `share`,
which is the array that it sends. The nodes `mix` their shares by average consensus for some rounds,
and `finish` turns the result into each node's next estimate.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cvm_eot_ros.estimation.gaussian import Gaussian, join, split
from cvm_eot_ros.geometry import Array
from cvm_eot_ros.paper.extent import quarter_turns
from cvm_eot_ros.paper.wls import EXTENT_NUMBERS, Estimate, Points, WlsModel
from cvm_eot_ros.settings.wls import Wls


class Scheme(ABC):
    """What a distributed filter exchanges. Estimates, points and shares may have leading axes."""

    def __init__(self, settings: Wls, nodes: int, max_degree: int) -> None:
        self.model = WlsModel(settings)
        self.nodes = nodes
        self.rounds = settings.rounds
        # The weight of each neighbour. Consensus converges if it is below 1 / max_degree.
        self.xi = settings.xi or 0.65 / max(max_degree, 1)

    def passes(self, count: int) -> int:
        """Return the passes of a scan in which no sensor has more than `count` points."""
        return count

    @abstractmethod
    def share(self, estimate: Estimate, points: Points, index: int, first: bool) -> Array:
        """Return a node's share in pass `index`. `first` marks its first pass ever."""

    def mix(self, own: Array, neighbours: Sequence[Array]) -> Array:
        """Return a share after one round of average consensus (26)."""
        mixed = own * (1 - self.xi * len(neighbours))
        for share in neighbours:
            mixed += self.xi * share
        return mixed

    def finish(self, share: Array) -> Estimate:
        """Return the estimate that a mixed share stands for."""
        return self.model.estimate(share)

    def align(self, share: Array, their_extent: Array, own_extent: Array) -> Array:
        """Rewrite a neighbour's share, made at `their_extent`, in the angles and axes of ours."""
        turns = quarter_turns(their_extent, own_extent)
        if not turns:
            return share
        aligned = share.copy()
        order = [1, 0, 2] if turns % 2 else [0, 1, 2]
        width = self.model.information_size
        for end in range(width, len(share) + 1, width):  # A share may hold several such arrays.
            matrix, vector = split(share[end - EXTENT_NUMBERS : end], 3)
            matrix = matrix[np.ix_(order, order)]
            shift = self._angle_shift(matrix) * (turns * np.pi / 2)
            aligned[end - EXTENT_NUMBERS : end] = join(matrix, vector[order] + shift)
        return aligned

    def _angle_shift(self, matrix: Array) -> Array:
        """Return what a unit turn of the extent's angle adds to the vector of a share."""
        return matrix[:, 2]


class Dwlsf(Scheme):
    """Algorithm 2, with omega the number of nodes."""

    def share(self, estimate: Estimate, points: Points, index: int, first: bool) -> Array:
        """Return (38) and (39)."""
        added = self.model.added_information(estimate, points, index)
        return self._prior_share(estimate, first) + added

    def finish(self, share: Array) -> Estimate:
        """Return (40) and (41)."""
        return self.model.estimate(self.nodes * share)

    def _prior_share(self, estimate: Estimate, first: bool) -> Array:
        # After one pass even uncorrelated priors (44) are shared, and must be counted once (43).
        independent = first and self.model.settings.priors == "uncorrelated"
        return self.model.information(estimate) / (1 if independent else self.nodes)


class CautiousDwlsf(Dwlsf):
    """Algorithm 2, with omega = 1 / b, where b is the averaged fraction of nodes with a point.

    Omega weighs the points alone. On the prior it would discard most of what is known at every
    point, so the prior and the point are sent separately.
    """

    def share(self, estimate: Estimate, points: Points, index: int, first: bool) -> Array:
        """Return the prior's share, the point's information and b."""
        added = self.model.added_information(estimate, points, index)
        prior = np.broadcast_to(self._prior_share(estimate, first), added.shape)
        return np.concatenate([prior, added, np.asarray(index < points.counts)[..., None]], axis=-1)

    def finish(self, share: Array) -> Estimate:
        """Return the prior with the mean of the observers' information added."""
        prior, added = np.split(share[..., :-1], 2, axis=-1)
        b = share[..., -1:]
        return self.model.estimate(self.nodes * prior + added / np.where(b > 0, b, 1))


class ConsensusOnInformation(Scheme):
    """The CI filter: each node adds its point to its whole prior, and the sums are averaged."""

    def share(self, estimate: Estimate, points: Points, index: int, first: bool) -> Array:
        """Return the node's own posterior information."""
        added = self.model.added_information(estimate, points, index)
        return self.model.information(estimate) + added


class Diffusion(ConsensusOnInformation):
    """Each node updates with all its points, then takes one convex combination of estimates."""

    def __init__(self, settings: Wls, nodes: int, max_degree: int) -> None:
        super().__init__(replace(settings, rounds=1), nodes, max_degree)

    def passes(self, count: int) -> int:
        """Return one: a node mixes with its neighbours whether or not any has points."""
        return 1

    def share(self, estimate: Estimate, points: Points, index: int, first: bool) -> Array:
        """Return the node's own posterior, as covariances and means."""
        for point in range(int(np.max(points.counts))):
            estimate = self.model.estimate(super().share(estimate, points, point, first))
        return np.concatenate([join(part.covariance, part.mean) for part in estimate], axis=-1)

    def finish(self, share: Array) -> Estimate:
        """Return the combined means and covariances."""
        kinematic = split(share[..., :-EXTENT_NUMBERS], self.model.size)
        extent = split(share[..., -EXTENT_NUMBERS:], 3)
        return Estimate(Gaussian(*kinematic[::-1]), Gaussian(*extent[::-1]))

    def _angle_shift(self, matrix: Array) -> Array:
        return np.array([0.0, 0.0, 1.0])


def make_scheme(name: str, settings: Wls, nodes: int, max_degree: int) -> Scheme:
    """Return the scheme of the filter `dwlsf`, `ci` or `diffusion`."""
    if name == "dwlsf":
        return (Dwlsf if settings.omega == "nodes" else CautiousDwlsf)(settings, nodes, max_degree)
    baseline = {"ci": ConsensusOnInformation, "diffusion": Diffusion}[name]
    return baseline(replace(settings, model="mem"), nodes, max_degree)
