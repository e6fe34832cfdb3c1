"""The rules that every public function keeps, tried on each name in each package's `__all__`."""

import contextlib
import dataclasses
import inspect
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import caching
import coding
import phy
import runs
from tests.public.calls import Calls, H

pytestmark = pytest.mark.filterwarnings("ignore")

# Only the library makes these, from its own data.
NOT_CALLED = {"runs.Results"}
# Protocols, and records that hold whatever they are given. They are public as the types of other names.
TYPES = {
    "caching": "AnyPlacement Store",
    "runs": "Delivery Experiment MemoryShare Point RatePoint Replay Tuning",
    "coding": "BinaryCode Codebooks ConstellationSet Csit Decisions Decoded FutureSlots "
    "LinkAdaptation QuasiCyclic",
}
# As with flags, which go by Python's truth, any value will do for these.
ANY_VALUE = {"name", "title", "equal", "progress"}
# Whatever the argument, a call with one of these gives a result or our error.
ODD = {
    "None": None,
    "text": "odd",
    "bytes": b"\x89\0",
    "negative": -3,
    "fraction": 2.5,
    "NaN": float("nan"),
    "complex": 1j,
    "empty": [],
    "ragged": [[1, 2], [3]],
    "texts": ["odd", "odd"],
    "mapping": {"odd": 1},
    "five axes": np.ones((1, 2, 1, 2, 3)),
}


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return {
        each.name: each.default for each in found if each.name != "self" and each.kind != each.VAR_KEYWORD
    }


def public():
    for package in phy, coding, caching, runs:
        for name in package.__all__:
            value, full = getattr(package, name), f"{package.__name__}.{name}"
            if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception)):
                continue
            if name in TYPES.get(package.__name__, "").split():
                continue
            if full not in NOT_CALLED and parameters(value):
                yield full
            for method, function in inspect.getmembers(value) if inspect.isclass(value) else ():
                ours = inspect.isfunction(function) or inspect.ismethod(function)
                if ours and not method.startswith("_") and parameters(function):
                    yield f"{full}.{method}"


@pytest.fixture(scope="module")
def calls(tmp_path_factory):
    with contextlib.chdir(tmp_path_factory.mktemp("surface")):
        yield Calls()


def contents(value, depth=0):
    """An object's public arrays and numbers, with floats for whole numbers."""
    if isinstance(value, np.ndarray | np.generic | int | float):
        return [np.asarray(value)]
    if isinstance(value, dict):
        value = [item for key, item in value.items() if not str(key).startswith("_") and key != "seconds"]
    elif dataclasses.is_dataclass(value):
        value = [getattr(value, each.name) for each in dataclasses.fields(value)]
    elif hasattr(value, "__dict__") and type(value).__module__.partition(".")[0] in (
        "phy",
        "coding",
        "caching",
    ):
        return contents(vars(value), depth)
    if not isinstance(value, list | tuple) or depth > 3:
        return []
    return [part for item in value for part in contents(item, depth + 1)]


def same(first, second, head=False):
    """With `head`, each array of the first may be the start of the second's."""
    first, second = contents(first), contents(second)
    return len(first) == len(second) and all(
        a.tobytes() == b.tobytes()
        if a.dtype.names
        else (a.size or not b.size) and np.array_equal(a.ravel(), b.ravel()[: a.size if head else None], True)
        for a, b in zip(first, second, strict=True)
    )


def as_floats(value):
    """As MATLAB users have them: no integer types. Arrays become lists."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "iufc":
        return (value * 1.0).tolist()
    if type(value) in (list, tuple):
        return type(value)(map(as_floats, value))
    return float(value) if type(value) is int else value


def faults(name, call):
    """Each way in which the function breaks a rule."""
    # caching imports no other layer, so it raises the base class.
    error = ValueError if name.startswith("caching.") else phy.InputError

    def attempt(changes):
        try:
            return call.function(**call.arguments | changes), None
        except Exception as raised:
            return None, raised

    def refused(changes):
        return isinstance(attempt(changes)[1], error)

    for argument, default in (dict.fromkeys(call.arguments, ...) | parameters(call.function)).items():
        if isinstance(default, bool) or argument in ANY_VALUE:
            continue
        # A text would be the address of a Dask scheduler.
        odd = {} if argument == "scheduler" else ODD
        if not refused({argument: object()}):
            yield f"{argument}=object() is not refused"
        for label, value in odd.items():
            if value is default or (call.slow and label in ("None", "empty", "text", "fraction")):
                continue
            raised = attempt({argument: value})[1]
            if raised and (not isinstance(raised, error) or "\\x" in str(raised)):
                yield f"{argument}={label}: {repr(raised)[:80]}"
    for argument in call.bits.split():
        for wrong in (-1, 2, 0.5, 256):
            if not refused({argument: np.where(call.arguments[argument] >= 0, np.array(wrong), 0)}):
                yield f"{argument} takes {wrong} for a bit"
    if "llrs" in call.arguments and not refused({"llrs": (call.arguments["llrs"] > 0).astype(np.uint8)}):
        yield "unsigned LLRs are taken"
    if call.slow:
        return
    expected = call.function(**call.arguments)
    forms = {
        f"{key} as floats": {key: as_floats(value)} for key, value in call.arguments.items() if key != "out"
    }
    if isinstance(call.arguments.get("matrix"), coding.ParityCheck):
        for form in (H, H.tolist(), sparse.csr_array(H), "h.alist", Path("h.alist")):
            forms[f"matrix as {type(form).__name__}"] = {"matrix": form}
    if call.frames:
        forms["one frame"] = {key: call.arguments[key][0] for key in call.frames.split()}
    for label, changes in forms.items():
        result, raised = attempt(changes)
        if raised or not same(result, expected, head=label == "one frame"):
            yield f"{label}: {repr(raised)[:80] if raised else 'another result'}"


@pytest.mark.parametrize("name", list(public()))
def test_the_rules_of_the_boundary(calls, name):
    package, _, own = name.partition(".")
    call = getattr(calls, package).get(own)
    assert call, f"add a valid call of {name} to calls.py"
    found = list(faults(name, call))
    assert not found, "\n".join(found)


def test_one_error_class_serves_all_layers():
    assert phy.InputError is coding.InputError is runs.InputError


def test_the_rules_catch_a_careless_function(calls):
    careless = dataclasses.replace(
        calls.coding["Encoder.encode"], function=lambda bits: np.array(bits)[:, ::-1]
    )
    found = "\n".join(faults("coding.careless", careless))
    for fault in ("object() is not refused", "IndexError", "takes -1 for a bit", "one frame"):
        assert fault in found
