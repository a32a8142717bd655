"""The keys of the paper's filters and their two baselines."""

from dataclasses import dataclass
from typing import Literal

from cvm_eot_ros.data import Shape
from cvm_eot_ros.settings.declare import Covariance, diagonal, key

ModelName = Literal["cvm", "mem"]


@dataclass(frozen=True, kw_only=True)
class Prior:
    """The object at the first scan."""

    position: tuple[float, float] = key("Its centre.", unit="m")
    velocity: tuple[float, float] = key("Its velocity.", (0.0, 0.0), "m/s")
    yaw: float = key("Its orientation.", 0.0, "rad")
    semi_lengths: tuple[float, float] = key("Half its length and width.", unit="m", above=0)
    kinematic_covariance: Covariance = key(
        "The covariance of x, y, vx, vy and, at constant acceleration, ax, ay.", diagonal(1.0), "SI"
    )
    extent_covariance: Covariance = key(
        "The covariance of the semi-lengths and the model's angle.", diagonal(0.1), "m², rad²"
    )


@dataclass(frozen=True, kw_only=True)
class ProcessNoise:
    """What is added to the covariances from one scan to the next, however long that takes."""

    kinematic: Covariance = key("The noise of the kinematic state.", diagonal(0.0), "SI")
    acceleration: float = key(
        "The standard deviation of a white acceleration, whose noise is added to `kinematic`. At "
        "constant acceleration, it is that of the acceleration's change per scan.",
        0.0,
        "m/s²",
        least=0,
    )
    cvm: Covariance = key(
        "The noise of the semi-lengths and the sideslip.", diagonal(1e-4, 1e-4, 2e-3), "m², rad²"
    )
    mem: Covariance = key(
        "The noise of the semi-lengths and the orientation.", diagonal(1e-4, 1e-4, 0.05), "m², rad²"
    )


@dataclass(frozen=True, kw_only=True)
class Wls:
    """The one-object filters: `cwlsf`, `dwlsf`, `ci` and `diffusion`."""

    prior: Prior = key("The object at the first scan.")
    process_noise: ProcessNoise = key("The process noise, per scan.", ProcessNoise())
    model: ModelName = key("The extent model. `ci` and `diffusion` always use `mem`.", "cvm")
    motion: Literal["constant_velocity", "constant_acceleration"] = key(
        "The motion model.", "constant_velocity"
    )
    shape: Shape = key("The outline, which makes the multiplicative noise I/4 or I/3.", "ellipse")
    rounds: int = key("Consensus rounds per point: the paper's L.", 10, least=1, most=1000)
    xi: float | None = key(
        "The consensus rate, below 1 / the largest number of links of a sensor. Default: 0.65 of "
        "that bound.",
        None,
        above=0,
    )
    omega: Literal["nodes", "observers"] = key(
        "The factor on the averaged information. `nodes` is their number, which approaches "
        "`cwlsf`. `observers` is 1 / the averaged share of nodes with a point, which is cautious.",
        "nodes",
    )
    priors: Literal["converged", "uncorrelated"] = key(
        "Whether the nodes' first priors are one shared estimate or independent ones.", "converged"
    )
    gate: float | None = key(
        "Drop points farther than this from the predicted body. Default: keep all.",
        None,
        "standard deviations",
        above=0,
    )
    max_points: int = key(
        "The most points used per sensor and scan; more are thinned evenly. Each costs `rounds` "
        "messages.",
        50,
        least=1,
        most=10_000,
    )
    size_floor: float = key(
        "The least semi-length, as a share of the prior's. 0 switches the floor off.",
        0.1,
        least=0,
        most=1,
    )
    min_speed: float = key(
        "The course's uncertainty grows as the speed falls, down to this speed.",
        0.05,
        "m/s",
        above=0,
    )
