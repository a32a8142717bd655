"""The keys of the paper's filters and their two baselines."""

from dataclasses import dataclass
from typing import Literal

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
        "Of x, y, vx, vy and, at constant acceleration, ax, ay.", diagonal(1.0), "SI"
    )
    extent_covariance: Covariance = key(
        "Of the two semi-lengths and the model's angle.", diagonal(0.1), "m², rad²"
    )


@dataclass(frozen=True, kw_only=True)
class ProcessNoise:
    """What is added to the covariances from one scan to the next, however long that takes."""

    kinematic: Covariance = key("Of the kinematic state.", diagonal(0.0), "SI")
    acceleration: float = key(
        "Standard deviation of a white acceleration, added to `kinematic`. At constant "
        "acceleration, of the acceleration's change per scan.",
        0.0,
        "m/s²",
        least=0,
    )
    cvm: Covariance = key(
        "Of the semi-lengths and the sideslip.", diagonal(1e-4, 1e-4, 2e-3), "m², rad²"
    )
    mem: Covariance = key(
        "Of the semi-lengths and the orientation.", diagonal(1e-4, 1e-4, 0.05), "m², rad²"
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
    shape: Literal["ellipse", "rectangle"] = key(
        "The body. It sets the multiplicative noise: I/4 or I/3.", "ellipse"
    )
    rounds: int = key("Consensus rounds per point: the paper's L.", 10, least=1, most=1000)
    xi: float | None = key(
        "The consensus rate, below 1 / the largest number of links of a sensor. Default: 0.65 of "
        "that bound.",
        None,
        above=0,
    )
    omega: Literal["nodes", "observers"] = key(
        "What the averaged information is multiplied by. `nodes`: their number, which tends to "
        "`cwlsf`. `observers`: 1 / the averaged share of nodes with a point, which is cautious.",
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
        "Below this speed the course's uncertainty stops growing.", 0.05, "m/s", above=0
    )
