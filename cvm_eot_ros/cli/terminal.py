"""What a command shows on the terminal while it works: warnings and progress."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.text import Text

from cvm_eot_ros.errors import InputWarning

_errors = Console(stderr=True, soft_wrap=True)
shown_warnings: list[str] = []
"""The input warnings that this command has shown, which go into summary.json."""


def say(label: str, style: str, text: object) -> None:
    """Print a line to standard error, above any progress bar."""
    printable = "".join(c if c.isprintable() or c == "\n" else "?" for c in str(text))
    _errors.print(Text.assemble((f"{label}: ", style), printable))


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each input warning once, as a line without Python's file and source."""
    show_other = warnings.showwarning
    shown_warnings.clear()

    def show(message: Warning | str, category: type[Warning], *where: Any) -> None:
        if not issubclass(category, InputWarning):
            show_other(message, category, *where)
        elif str(message) not in shown_warnings:
            shown_warnings.append(str(message))
            say("warning", "bold yellow", message)

    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = show  # type: ignore[assignment]
        yield


def progress_bar() -> Progress:
    """Return a progress bar that is shown only on a terminal."""
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    # Older releases of Rich end even a disabled bar with an empty line.
    console = _errors if _errors.is_terminal else Console(quiet=True)
    return Progress(*columns, console=console, transient=True, disable=console.quiet)


@contextmanager
def busy(job: str) -> Iterator[None]:
    """Show a spinner during a job of unknown length, but only on a terminal."""
    with _errors.status(job) if _errors.is_terminal else nullcontext():
        yield
