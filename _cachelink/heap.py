"""Keeping freed memory for the next arrays."""

import ctypes
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # parameters of glibc's mallopt


def keep_freed_memory() -> None:
    """Have glibc keep up to 256 MB, in blocks of up to 32 MB. Other C libraries are left alone.

    It would return each piece's arrays to the system, and mapping them again takes a sixth of a link's time.
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_MMAP_THRESHOLD, 32 << 20)
        mallopt(_TRIM_THRESHOLD, 256 << 20)
