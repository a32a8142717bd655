"""The `cvm-eot` command. Each subcommand imports what it needs when it runs, to start quickly."""

import signal
import sys
from collections.abc import Sequence
from io import TextIOWrapper
from typing import Annotated

import typer

from cvm_eot_ros.cli.calibrate import calibrate
from cvm_eot_ros.cli.init import init
from cvm_eot_ros.cli.node import node
from cvm_eot_ros.cli.policy import policy
from cvm_eot_ros.cli.run import run
from cvm_eot_ros.cli.score import score
from cvm_eot_ros.cli.simulate import simulate
from cvm_eot_ros.cli.study import study
from cvm_eot_ros.cli.terminal import plain_warnings, say
from cvm_eot_ros.cli.track import track
from cvm_eot_ros.cli.view import view
from cvm_eot_ros.errors import InputError

_INTERRUPTED = 130  # Typer's exit status after Ctrl-C
_BAG_LIBRARIES = ("rosbags", "mcap", "lz4", "zstandard")  # A colcon build does not install these.

app = typer.Typer(
    help="Track extended objects with a network of sensors that needs no fusion centre.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from cvm_eot_ros.api.version import __version__

        typer.echo(f"cvm-eot {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Declare the options that come before a subcommand."""


for command in (run, node, track, view, simulate, init, calibrate, score, study, policy):
    # `node` hands --ros-args on to ROS.
    app.command(context_settings={"ignore_unknown_options": command is node})(command)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a subcommand, and exit with 0 when done, 2 for bad input or usage, and otherwise 1."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if isinstance(sys.stdout, TextIOWrapper):  # A name may not fit the locale's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with plain_warnings():
            app(arguments, prog_name="cvm-eot")
    except (InputError, OSError) as error:
        say("error", "bold red", error)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except ImportError as error:
        missing = (error.name or "").partition(".")[0] in _BAG_LIBRARIES
        hint = ". Recordings need `pip install rosbags mcap`" if missing else ""
        say("error", "bold red", f"{error}{hint}")
        sys.exit(1)
    except SystemExit as end:
        sys.exit(1 if end.code == _INTERRUPTED else end.code)
