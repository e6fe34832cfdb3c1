"""The error that bad input raises. It is one class, so that one `except` serves all layers."""

from _cachelink.errors import InputError

__all__ = ["InputError"]
