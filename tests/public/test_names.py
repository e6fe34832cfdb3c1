"""`cachelink` offers every public name, with its parameters described and its types at hand."""

import ast
import inspect
import re
import subprocess
import sys
import typing
from collections import Counter
from functools import cached_property
from pathlib import Path

import pytest

import cachelink
import caching
import coding
import phy
import runs

LAYERS = phy, caching, coding, runs
OURS = {"_cachelink", *(layer.__name__ for layer in LAYERS)}
# Only the library makes these, so their constructors are not public. Neither are the methods of a `Point`.
MADE = {"Experiment", "Point", "Replay", "Results", "Tuning"}


def is_ours(value):
    return (getattr(value, "__module__", None) or "").partition(".")[0] in OURS


def members(name):
    """A public function; or a class, and then its public methods and properties."""
    value = getattr(cachelink, name)
    if not callable(value) or name == "Point" or (inspect.isclass(value) and issubclass(value, Exception)):
        return
    if name not in MADE:
        yield name, value
    for own, member in inspect.getmembers(value) if inspect.isclass(value) else ():
        member = member.fget if isinstance(member, property) else member
        member = member.func if isinstance(member, cached_property) else member
        if not own.startswith("_") and inspect.isroutine(member) and is_ours(member):
            yield f"{name}.{own}", member


def parameters(function):
    if getattr(function, "_is_protocol", False):
        return []
    return [each for each in inspect.signature(function).parameters.values() if each.name != "self"]


def described(function):
    """The names in a docstring's section Parameters that have a description."""
    section = re.search(
        r"^Parameters\n-+\n(.*?)(?=^\w+\n-+$|\Z)", inspect.getdoc(function) or "", re.M | re.S
    )
    entries = re.findall(r"^(\S.*)\n +\S", section[1], re.M) if section else []
    return [name for entry in entries for name in re.findall(r"\w+", entry.partition(":")[0])]


def classes_in(annotation, module):
    """Our classes in an annotation, also behind aliases, quotes and `if TYPE_CHECKING`."""
    annotation = getattr(annotation, "__forward_arg__", annotation)
    if isinstance(annotation, str):
        tree = ast.parse(inspect.getsource(module))
        imports = (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom))
        homes = {
            each.asname or each.name: (node.module, each.name) for node in imports for each in node.names
        }
        for word in re.findall(r"(?<![\w.])\w+", re.sub(r"Literal\[.*?]", "", annotation)):
            home, name = (module.__name__, word) if word in vars(module) else homes.get(word, ("", ""))
            if home.partition(".")[0] in OURS:
                source = __import__(home, fromlist=[name])
                yield from classes_in(getattr(source, name), source)
    elif inspect.isclass(annotation) and is_ours(annotation):
        yield annotation
    elif typing.get_origin(annotation) not in (typing.Literal, typing.Annotated):
        inner = annotation if isinstance(annotation, list) else typing.get_args(annotation)
        for each in [annotation.__value__] if hasattr(annotation, "__value__") else inner:
            yield from classes_in(each, module)


def missing_types(function):
    hints = [each.annotation for each in parameters(function)]
    hints += [] if inspect.isclass(function) else [inspect.signature(function).return_annotation]
    found = {each for hint in hints for each in classes_in(hint, inspect.getmodule(function))}
    return {each.__name__ for each in found if getattr(cachelink, each.__name__, None) is not each}


def test_one_name_means_one_thing_in_all_layers():
    for layer in LAYERS:
        for name in layer.__all__:
            assert getattr(cachelink, name) is getattr(layer, name), name
    assert set(dir(cachelink)) == {"__version__", *(name for layer in LAYERS for name in layer.__all__)}
    assert re.match(r"\d+\.\d+", cachelink.__version__) and not hasattr(cachelink, "no_such_name")


def test_importing_cachelink_loads_no_library():
    code = "import sys, cachelink; print(*{'numpy', 'numba', 'h5py', 'matplotlib'} & set(sys.modules))"
    root = Path(cachelink.__file__).parents[1]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True) == "\n"


@pytest.mark.parametrize("name", cachelink.__all__)
def test_docstrings_describe_just_the_parameters(name):
    for own, function in members(name):
        assert inspect.getdoc(function), f"{own} has no docstring"
        assert sorted(described(function)) == sorted(each.name for each in parameters(function)), own


@pytest.mark.parametrize("name", cachelink.__all__)
def test_the_types_of_public_functions_are_public(name):
    assert not {own: missing for own, function in members(name) if (missing := missing_types(function))}


def test_private_types_and_bare_docstrings_are_noticed():
    from coding.ldpc.elimination import eliminate
    from coding.ldpc.nr.layout import link_layout
    from runs.settings.fingerprint import versions

    assert missing_types(eliminate) == {"Elimination"} and missing_types(link_layout) == {"Layout"}
    assert {each.__name__ for each in classes_in("Point | None", inspect.getmodule(versions))} == {"Point"}
    assert not described(eliminate)


def test_one_name_means_one_class(source_files):
    names = Counter(
        name
        for file in source_files
        for name in re.findall(r"^class ([A-Z]\w+)", file.read_text("utf-8"), re.M)
    )
    assert [name for name, count in names.items() if count > 1] == []
