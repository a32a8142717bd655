"""The colours of classes and tracks, the same in the pictures, in RViz and in the browser."""

from cvm_eot_ros.settings.network import Network

GREY = "#8b949e"
TRACK_COLOURS = (  # Each can be told from the others, on white and on black.
    *("#1f8fff", "#ff7f0e", "#2eb84b", "#f0444c", "#b06cf0"),
    *("#14b8c4", "#b5703c", "#c9a800", "#6a6ff5", "#f062b8"),
)


def class_colours(network: Network) -> dict[str, str]:
    """Return a colour for each of the network's classes. `unknown` and `scenery` have none."""
    names = (network.joint.classes or ()) if network.filter == "joint" else ()
    # The last colour is kept for tracks that have moved and have no class.
    return {name: TRACK_COLOURS[at % (len(TRACK_COLOURS) - 1)] for at, name in enumerate(names)}


def track_colour(classes: dict[str, str], class_name: str, moved: bool, rank: int) -> str:
    """Return the colour of a track's class or, if no track has a class, that of its `rank`."""
    if class_name in classes:
        return classes[class_name]
    if not moved:
        return GREY
    return TRACK_COLOURS[-1 if classes else rank % len(TRACK_COLOURS)]


def rgb(colour: str) -> tuple[int, int, int]:
    """Return the red, green and blue, from 0 to 255, of a colour such as `#1f8fff`."""
    red, green, blue = bytes.fromhex(colour[1:])
    return red, green, blue
