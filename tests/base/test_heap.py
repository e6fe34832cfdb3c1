"""Freed arrays stay in the process."""

import platform
import subprocess
import sys

import pytest

SCRIPT = """
import resource
from _cachelink.heap import keep_freed_memory
{call}
for _ in range(2):
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    blocks = [b"x" * (1 << 20) for _ in range(100)]
    del blocks
print(resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc is told")
def test_memory_that_was_freed_is_not_mapped_again():
    plain, kept = (
        int(subprocess.check_output([sys.executable, "-c", SCRIPT.format(call=call)]))
        for call in ("", "keep_freed_memory()")
    )
    assert 10 * kept < plain
