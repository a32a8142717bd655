"""`cvm-eot init`: a first network file for a recording."""

import typer

from cvm_eot_ros.cli import options
from cvm_eot_ros.errors import InputError


def init(
    source: options.Input, preset: options.Preset = None, topic: options.Topics = None
) -> None:
    """Print a commented network file for a recording."""
    from cvm_eot_ros.recordings.draft import draft_network

    if preset is None:
        raise InputError("give --preset road|harbour|indoor")
    typer.echo(draft_network(source, preset, topic or ()), nl=False)
