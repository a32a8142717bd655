"""`cvm-eot init`: prints a first network file for a recording."""

import typer

from cvm_eot_ros.cli import options
from cvm_eot_ros.errors import InputError


def init(
    source: options.Input,
    preset: options.Preset = None,
    topic: options.Topics = None,
    pose_topic: options.PoseTopic = None,
) -> None:
    """Print a commented network file for a recording."""
    from cvm_eot_ros.recordings.draft import draft_network
    from cvm_eot_ros.recordings.recording import open_recording

    if preset is None:
        raise InputError("give --preset road|harbour|indoor")
    recording = open_recording(source, preset=preset, topics=topic or (), pose_topic=pose_topic)
    typer.echo(draft_network(recording), nl=False)
