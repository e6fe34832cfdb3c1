"""What the examples claim. tests/test_docs.py runs them as scripts."""

import ast
import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest

import runs

EXAMPLES = Path(runs.__file__).parents[1] / "examples"


@pytest.mark.parametrize("name", ["code", "channel", "scheduler", "precoder"])
def test_an_example_is_short_and_uses_public_names(name):
    text = (EXAMPLES / f"own_{name}.py").read_text("utf-8")
    nodes = list(ast.walk(ast.parse(text)))
    imported = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    imported |= {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    assert {node.attr for node in attributes if getattr(node.value, "id", "") == "cachelink"} <= set(
        runs.__all__
    )
    assert imported <= {"numpy", "cachelink", "commpy.channelcoding"}
    assert len(text.splitlines()) < 70


@pytest.mark.parametrize(("memory", "length"), [(2, 11), (2, 30), (3, 16)])
def test_the_convolutional_decoder_is_maximum_likelihood(memory, length):
    code = runpy.run_path(str(EXAMPLES / "own_code.py"))["Convolutional"](memory)
    messages = np.array(list(itertools.product((0, 1), repeat=5)))
    words = np.array([code.encode(message, length) for message in messages])
    for llrs in np.random.default_rng(1).normal(0, 3, (15, length)):
        assert code.decode(llrs, 5).tolist() == messages[(words @ llrs).argmin()].tolist()
