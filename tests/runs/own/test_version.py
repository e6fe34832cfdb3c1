"""A part's copy computes what the original does, and its version follows its text and its constants."""

import pickle
import sys

import numpy as np
import pytest

import runs
from runs import InputError

SOURCE = '''
import enum
import functools
from dataclasses import dataclass

import numba

import beside
from beside import imported

CONSTANT, UNUSED = 101, 900
TABLE = {"a": np.array([102, 0]), "b": {"x", "y", "z103"}}


class Mode(enum.Enum):
    FAST = 104


class Base:
    level = 105

    @property
    def doubled(self):
        return 106


@dataclass(frozen=True)
class Shape(Base):
    width: int = 107

    @functools.cached_property
    def area(self):
        return 108

    @staticmethod
    def unit():
        return 109


def helper(depth, step=110):
    return helper(depth - 1) if depth else step + 111


@functools.cache
def cached():
    return 112


@numba.njit
def jitted():
    return 113


def closure(held):
    return lambda: held


HELD, BOUND = closure(114), functools.partial(helper, 0, 115)
SHAPE, EACH = Shape(116), np.vectorize(lambda x: 117)


@runs.register("rate", "all")
def rule(snr, uses):
    """Words."""
    import inside  # a comment

    try:
        numbers = [CONSTANT, TABLE["a"][0], int(max(TABLE["b"])[1:]), Mode.FAST.value]
    except KeyError:
        raise
    numbers += [SHAPE.level, SHAPE.doubled, SHAPE.width]
    numbers += [Shape().width, SHAPE.area, Shape.unit(), helper(2), cached(), jitted.py_func()]
    numbers += [HELD(), BOUND()]
    numbers += [EACH(1), [118 for _ in "x"][0], later(), beside.VALUE, imported(), inside.VALUE]
    return np.sum(numbers)


def later():
    return 119
'''
FILES = {
    "beside.py": "VALUE = 120\ndef imported():\n    return 121\n",
    "inside.py": "VALUE = 122\n",
    "mine.py": SOURCE,
}
TOTAL = sum(range(101, 123)) + 111


@pytest.fixture
def load(plugin, tmp_path, monkeypatch):
    """The part of the files above, after a replacement."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(old="", new="", name="mine.py"):
        texts = {file: text.replace(old, new) for file, text in FILES.items()}
        assert not old or texts != FILES
        for file in ("beside", "inside"):
            (tmp_path / f"{file}.py").write_text(texts[f"{file}.py"])
            sys.modules.pop(file, None)
        plugin(texts["mine.py"], name)
        return runs.load_experiment({"rate.rule": "all"}).points[0].own[0]

    yield load
    for name in ("beside", "inside"):
        sys.modules.pop(name, None)


def test_every_helper_and_constant_is_copied_and_counts(load):
    first = load()
    assert first.source.definition()(1, 1) == TOTAL
    versions = {first.version}
    for number in range(101, 123):
        part = load(str(number), str(number + 1000))
        assert part.source.definition()(1, 1) == TOTAL + 1000 * (2 if number == 111 else 1), number
        assert part.version not in versions, number
        versions.add(part.version)


@pytest.mark.parametrize(
    ("old", "new"), [("np.sum", "np.max"), ("depth - 1", "depth + 1"), ("if depth", "if not depth")]
)
def test_other_code_is_another_version(load, old, new):
    assert load().version != load(old, new).version


def test_comments_layout_names_of_files_and_unused_code_do_not_count(load):
    changes = [
        ('"""Words."""', ""),
        ("# a comment", "\n\n    # another"),
        ("900", "901"),
        ("import enum", "import enum\n\n\ndef unused(): pass"),
        ("np.sum(numbers)", "np.sum(\n numbers,\n)"),
    ]
    assert {load(*change).version for change in changes} == {load(name="moved.py").version}


def test_a_script_and_a_plugin_agree_in_any_process(load, start_python, tmp_path, monkeypatch):
    end = """\nif __name__ == "__main__":
    print(runs.load_experiment({"rate.rule": "all"}).points[0].own[0].version)"""
    version = load("return 119", "return 119" + end).version
    monkeypatch.setenv("PYTHONHASHSEED", "7")
    assert start_python(tmp_path / "mine.py").communicate() == (version + "\n", "")


def test_cells_that_are_run_again_count_without_registering_again():
    """As in a notebook: each statement is compiled alone, in one namespace."""
    names = {"__name__": "__main__", "runs": runs}
    definition = "class Rule:\n    def __call__(self, snr, uses):\n        return math.floor(BITS)"
    for cell in ("import math", "BITS = 1", definition, "runs.register('rate', 'cell', Rule)"):
        exec(cell, names)
    found = []
    for bits in (1, 2, 1):
        names["BITS"] = bits
        point = pickle.loads(pickle.dumps(runs.load_experiment({"rate.rule": "cell"}).points[0]))
        found.append((point, point.own[0].source.definition()()))
    assert [rule(0, 0) for _, rule in found] == [1, 2, 1]  # no copy has overwritten another, or the original
    versions = [point.own[0].version for point, _ in found]
    assert versions[0] == versions[2] != versions[1]

    exec(f"import math\n{definition}\nruns.register('rate', 'cell', Rule)", names)  # now as one file
    assert runs.load_experiment({"rate.rule": "cell"}).points[0].own[0].version == versions[0]


HELPERS = """
import functools

import numba
import pydantic
from numba.experimental import jitclass
from numba.extending import overload, register_jitable
from scipy.stats import norm

OFFSET = 12

@register_jitable
def plain(x):
    return x + 1

def special(x):
    return x + 2

@overload(special)
def compiled_special(x):
    return lambda x: x + 2

@numba.njit(locals={"whole": numba.int64})
def floor(x):
    whole = special(plain(x))
    return whole

@numba.njit("int64(int64)")
def factorial(n):
    return n * factorial(n - 1) if n else 1

@numba.vectorize(["float32(float32)"])
def declared(x):
    return plain(x) + 2

@numba.vectorize
def lazy(x):
    return x + 3

@numba.vectorize(["float64(float64)"], target="parallel")
def parallel(x):
    return x + OFFSET

@numba.guvectorize(["void(float64[:], float64[:])"], "(n)->()")
def total(x, out):
    out[0] = x.sum() + plain(4)

@numba.guvectorize("(n)->(n)")
def lazy_rows(x, out):
    out[0] = x[0] + 5

@numba.cfunc("float64(float64)")
def callback(x):
    return x + 6

@numba.stencil(cval=7.0)
def step(x):
    return x[1] - x[0]

@jitclass
class Inner:
    value: int

    def __init__(self, value=8):
        self.value = value

    def next(self):
        return Inner(self.value + 1)

@jitclass([("inner", Inner.class_type.instance_type)])
class Outer:
    def __init__(self):
        self.inner = Inner(8).next()

    @property
    def value(self):
        return self.inner.value

@functools.singledispatch
def by_type(x):
    return 0

@by_type.register
def _(x: float):
    return 10

class Options(pydantic.BaseModel):
    gap: float = 11.5

def rule(snr, uses):
    x = np.array([snr, 0.0])
    found = [floor(snr), declared(np.float32(snr)), lazy(snr), parallel(snr), total(x)]
    found += [lazy_rows(x, x + 0)[0], callback.ctypes(snr), step(x)[1], Outer().value, by_type(snr)]
    return [*found, factorial(3.5), Options().gap, norm.cdf(0)]

runs.register("rate", "fast", rule)
"""


def test_helpers_of_each_kind_compute_the_same_and_keep_their_version(plugin, monkeypatch):
    def part():
        return runs.load_experiment({"rate.rule": "fast"}).points[0].own[0]

    plugin(HELPERS)
    first = part()
    for name in [name for name in sys.modules if name.startswith("cachelink_plugin")]:
        monkeypatch.delitem(sys.modules, name)  # a worker has none
    rule = first.source.definition()
    assert rule(2.5, 0) == [5, 5.5, 5.5, 14.5, 7.5, 7.5, 8.5, 7, 9, 10, 6, 11.5, 0.5]
    np.random.random()  # noqa: NPY002 (the state that `norm` holds)
    plugin(HELPERS)
    assert part().version == first.version


def test_a_models_default_and_a_packages_release_count(plugin, tmp_path, monkeypatch):
    """The package has no `__version__`."""
    (record := tmp_path / "site-packages" / "gaps-1.dist-info").mkdir(parents=True)
    (record.parent / "gaps.py").write_text("def gap(): return 1")
    monkeypatch.syspath_prepend(str(record.parent))

    def version(default, release):
        (record / "METADATA").write_text(f"Name: gaps\nVersion: {release}")
        plugin(f"""
            import gaps, pydantic
            class Options(pydantic.BaseModel):
                gap: float = pydantic.Field({default}, gt=0)
            runs.register("rate", "gap", lambda snr, uses: Options().gap + gaps.gap())
        """)
        return runs.load_experiment({"rate.rule": "gap"}).points[0].own[0].version

    assert version(3, 1) == version(3, 1) not in (version(4, 1), version(3, 2))


def test_what_cannot_travel_is_refused_with_its_line(plugin):
    path = plugin("""
        import threading
        LOCK = threading.Lock()
        @runs.register("rate", "locked")
        def locked(snr, uses):
            return LOCK
    """)
    with pytest.raises(InputError, match=rf"{path.name}, line 6: locked uses .*_thread.lock"):
        runs.load_experiment({"rate.rule": "locked"})
