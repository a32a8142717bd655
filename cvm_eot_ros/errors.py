"""The errors and warnings that a user can act on."""


class InputError(ValueError):
    """A file, setting, message or argument is wrong. The text names the cause."""


class InputWarning(UserWarning):
    """Input was usable, but not quite as given. The text says what was assumed."""
