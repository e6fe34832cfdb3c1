"""The reference, and what `help` shows."""

import importlib
import inspect
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from pydantic import BaseModel

ROOT = Path(__file__).parents[2]
PACKAGES = [importlib.import_module(name) for name in ("phy", "coding", "caching", "runs")]


def public(package):
    """Every public function and class, and the classes' public methods and properties."""
    for name in package.__all__:
        yield name, (found := getattr(package, name))
        if inspect.isclass(found):
            for member, value in inspect.getmembers(found):
                method = inspect.isfunction(value) or inspect.ismethod(value) or isinstance(value, property)
                own = not (issubclass(found, BaseModel) and member in dir(BaseModel))
                if method and own and not member.startswith("_"):
                    yield f"{name}.{member}", value


def annotations(value):
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Exception | dict)):
        return []
    signature = inspect.signature(value)
    found = [signature.return_annotation, *(each.annotation for each in signature.parameters.values())]
    return list(map(inspect.formatannotation, found))


@pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.__name__)
def test_help_has_a_docstring_and_a_readable_signature(package):
    """To mend a signature, use the aliases of `_cachelink.arrays`, or postpone the annotations."""
    assert [name for name, value in public(package) if not inspect.getdoc(value)] == []
    unreadable = [
        (name, text)
        for name, value in public(package)
        for text in annotations(value)
        if len(text) > 90 or re.search(r"numpy\._typing|numpy\.ndarray\[", text)
    ]
    assert unreadable == []


def test_the_reference_has_every_public_name(tmp_path):
    # In a process of its own, because pdoc runs the imports that modules keep for type checkers.
    command = [sys.executable, ROOT / "docs/reference.py", tmp_path]
    subprocess.run(command, check=True, env=os.environ | {"PYTHONPATH": str(ROOT)})
    for package in PACKAGES:
        page = (tmp_path / f"{package.__name__}.html").read_text("utf-8")
        assert [name for name in package.__all__ if f'<section id="{name}">' not in page] == []
    first = (tmp_path / "index.html").read_text("utf-8")
    links = re.findall(r'href="(\w+\.html)#(\w+)"', first)
    assert "Start with the guide" in first and ("runs.html", "run") in links
    assert all(f'<section id="{name}">' in (tmp_path / page).read_text("utf-8") for page, name in links)


def test_the_citation_names_this_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
