"""The keys of the joint filter."""

from dataclasses import dataclass

from cvm_eot_ros.settings.declare import key


@dataclass(frozen=True, kw_only=True)
class Joint:
    """What the objects can do and how large they are. The defaults suit road traffic."""

    max_speed: float = key("The highest speed of an object.", 30.0, "m/s", above=0)
    max_acceleration: float = key("The hardest speeding up or braking.", 5.0, "m/s²", above=0)
    max_turn_rate: float = key("The fastest turn.", 1.0, "rad/s", above=0)
    length: tuple[float, float] = key("The least and greatest length.", (0.5, 19.0), "m", above=0)
    width: tuple[float, float] = key("The least and greatest width.", (0.4, 3.2), "m", above=0)
    coast: float = key("How long a track lasts without a detection.", 1.0, "s", above=0)
    max_clusters: int = key("The most clusters kept from one scan.", 1000, least=1, most=10_000)
    max_tracks: int = key("The most tracks held, tentative ones too.", 2000, least=1, most=10_000)
