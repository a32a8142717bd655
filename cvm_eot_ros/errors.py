"""The errors and warnings that a user can act on."""

import warnings
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A file, setting, message or argument is wrong. The text names the cause."""


class InputWarning(UserWarning):
    """Input was usable, but not quite as given. The text says what was assumed."""


def warn(text: str) -> None:
    """Issue an `InputWarning`."""
    warnings.warn(text, InputWarning, stacklevel=2)


@contextmanager
def redirect_warnings(show: Callable[[str], object]) -> Iterator[None]:
    """Pass the text of every warning to `show`, such as a logger, during a `with` block."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = lambda text, *_, **__: show(str(text))  # type: ignore[assignment]
        yield


class WarnOnce:
    """A function that warns once for each cause, however often that cause recurs.

    Each warning is passed to `show`, such as `warn` or a node's logger. Code that does no I/O
    leaves `show` out, and the warnings then wait until its caller takes them.
    """

    def __init__(self, show: Callable[[str], object] | None = None) -> None:
        self._show = show
        self._causes: set[Hashable] = set()
        self._waiting: list[str] = []

    def __call__(self, text: str, cause: Hashable = None) -> None:
        """Warn, unless this cause was reported before. The cause defaults to the text itself."""
        cause = text if cause is None else cause
        if cause not in self._causes:
            self._causes.add(cause)
            (self._show or self._waiting.append)(text)

    def __contains__(self, cause: Hashable) -> bool:
        return cause in self._causes

    def take(self) -> list[str]:
        """Return the warnings that are waiting to be shown, and forget them."""
        waiting, self._waiting = self._waiting, []
        return waiting
