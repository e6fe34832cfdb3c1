"""The error that bad input raises."""


class InputError(ValueError):
    """A key, value or file that cannot be used. The message names it."""
