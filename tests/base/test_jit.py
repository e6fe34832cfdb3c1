import importlib
import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from _cachelink import jit, kernelcache

CALLEE = """
from numba.extending import overload
from _cachelink.jit import inline, kernel
STEP = {step}

@inline
def scaled(x):
    return {factor} * x

@kernel
def shifted(x):
    return scaled(x) + STEP

{extra}
"""
CALLER = """
import jit_callee
from _cachelink.jit import kernel

@kernel
def outer(x):
    return jit_callee.shifted(x)
"""


@pytest.fixture
def call(tmp_path, monkeypatch):
    """Write both modules, import them afresh, and return outer(10) and whether it came from the disk."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")

    def run(step=1, factor=2, extra=""):
        (tmp_path / "jit_callee.py").write_text(CALLEE.format(step=step, factor=factor, extra=extra))
        (tmp_path / "jit_caller.py").write_text(CALLER)
        importlib.invalidate_caches()
        kernelcache._file_hash.cache_clear()  # as in a new process
        outer = importlib.import_module("jit_caller").outer
        result = outer(10)
        del sys.modules["jit_caller"], sys.modules["jit_callee"]
        return result, bool(outer.stats.cache_hits)

    return run


def test_a_kernel_is_recompiled_exactly_when_what_it_calls_changes(call):
    assert call() == (21, False)
    assert call() == (21, True)
    assert call(extra="def unrelated(): ...") == (21, True)
    assert call(step=2) == (22, False)
    assert call(step=2, factor=3) == (32, False)


def test_a_change_in_an_overload_is_seen(call):
    extra = "def scaled(x): ...\noverload(scaled)(lambda x: lambda x: {} * x)"
    assert call(extra=extra.format(4)) == (41, False)
    assert call(extra=extra.format(5)) == (51, False)


def test_a_damaged_entry_is_replaced(call, tmp_path):
    call()
    for entry in tmp_path.glob("__pycache__/*.nbc"):
        entry.write_bytes(entry.read_bytes()[:-100])
    assert call() == (21, False)
    assert call() == (21, True)


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME names the user's cache folder on Linux")
def test_concurrent_processes_share_the_users_cache_where_the_source_folder_is_unwritable(tmp_path):
    (tmp_path / "jit_callee.py").write_text(CALLEE.format(step=1, factor=2, extra=""))
    (tmp_path / "jit_caller.py").write_text(CALLER)
    (tmp_path / "__pycache__").touch()  # a file in the folder's place stops root too
    environment = os.environ | {
        "PYTHONPATH": str(Path(jit.__file__).parents[1]),
        "XDG_CACHE_HOME": str(tmp_path / "user"),
        "NUMBA_CACHE_DIR": "",
    }

    def start(arguments):
        script = f"from jit_caller import outer; print(*map(outer, {arguments}), len(outer.stats.cache_hits))"
        command = [sys.executable, "-c", script]
        return subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.PIPE, text=True)

    writers = [start([10]), start([0.25])]
    assert [writer.communicate()[0] for writer in writers] == ["21 0\n", "1.5 0\n"]
    assert start([10, 0.25]).communicate()[0] == "21 1.5 2\n"
    assert list((tmp_path / "user").rglob("*.nbc"))


def test_the_watch_hears_of_each_compilation_once_and_of_no_load(call):
    heard = []
    with jit.watch_compiler(heard.append):
        call()
        assert heard == [True, False]
        call()
    assert heard == [True, False]


@pytest.mark.parametrize(
    "private",
    [
        "numba.core.caching.CompileResultCacheImpl",
        "numba.core.caching.CompileResultCacheImpl.rebuild",
        "numba.core.caching.CompileResultCacheImpl.check_cachable",
    ],
)
def test_kernels_are_compiled_when_numbas_private_interface_changes(call, monkeypatch, private):
    if private.endswith("rebuild"):
        call()
    kernelcache._warn_once.cache_clear()
    monkeypatch.setattr(private, None)
    with pytest.warns(UserWarning, match=f"does not work with numba {numba.__version__}") as warned:
        assert call() == (21, False)
    assert len(warned) == 1


def test_an_entry_of_another_processor_is_never_loaded(call, monkeypatch, tmp_path):
    call()
    monkeypatch.setattr("numba.core.codegen.CPUCodegen.magic_tuple", lambda self: ("x86_64", "other", ""))
    assert call() == (21, False)
    monkeypatch.undo()
    assert len(list(tmp_path.glob("__pycache__/jit_caller*.nbc"))) == 2


def test_no_kernel_uses_numbas_own_cache():
    root = Path(jit.__file__).parents[1]
    sources = [
        path
        for name in ("_cachelink", "phy", "coding", "caching", "runs")
        for path in (root / name).rglob("*.py")
    ]
    assert [path.name for path in sources if "cache=True" in path.read_text("utf-8")] == []


def test_caching_alone_keeps_its_kernels_and_survives_empty_entries(tmp_path):
    script = (
        "import sys, numpy as np; from caching.scheduling import max_weight as kernel;"
        "one = np.ones((1, 1, 1), np.int64); chosen = kernel(one, 0 * one, one[0].copy());"
        "print(*chosen, len(kernel.stats.cache_hits), 'phy' in sys.modules)"
    )
    environment = os.environ | {
        "PYTHONPATH": str(Path(jit.__file__).parents[1]),
        "NUMBA_CACHE_DIR": str(tmp_path),
    }

    def run():
        return subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)

    assert run() == "0 0 False\n"
    (entry,) = (path for path in tmp_path.rglob("*") if path.is_file())
    entry.write_bytes(b"")
    assert run() == "0 0 False\n"
    assert run() == "0 1 False\n"


def test_without_the_compiler_a_command_says_so():
    command = [sys.executable, "-m", "cachelink", "curve", "--nr", "20,40", "--ebn0", "1"]
    done = subprocess.run(
        command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True
    )
    assert done.returncode == 2 and done.stderr.startswith("error: NUMBA_DISABLE_JIT is set")
