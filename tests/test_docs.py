"""The manual against the product."""

import re
import runpy
import tomllib
from pathlib import Path
from typing import get_args

import pytest

from runs import parts
from runs.experiment.experiment import load_experiment, parse_experiment
from runs.parts.schema import DEFAULTS, KEYS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ROWS = re.findall(r"^\| `([a-z_.]+)` \|(.*?)\|(.*)\|$", (ROOT / "docs/keys.md").read_text("utf-8"), re.M)


def test_the_keys_page_lists_every_key_once():
    assert sorted(key for key, _, _ in ROWS) == sorted(DEFAULTS)


@pytest.mark.parametrize(("key", "default", "meaning"), ROWS, ids=[row[0] for row in ROWS])
def test_the_keys_page_has_the_default_and_every_choice(key, default, meaning):
    if literal := re.fullmatch(r" `(.*)` ", default):
        given, plain = load_experiment(tomllib.loads(f"{key} = {literal[1]}")), load_experiment({})
        assert (given.cells, given.stop, given.seed, given.trace) == (
            plain.cells,
            plain.stop,
            plain.seed,
            False,
        )
    else:
        assert DEFAULTS[key] is None or key == "network.files"
    kind = next((kind for kind, selector in parts.SELECTORS.items() if selector == key), None)
    inner = get_args(KEYS[key].annotation)
    for choice in parts.named(kind) if kind else get_args(inner[0] if inner else None):
        assert not isinstance(choice, str) or f'`"{choice}"`' in default + meaning


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_name_a_heading(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*)#([^)]+)\)", page.read_text("utf-8")):
        headings = re.findall(r"^#+ (.*)", (page.parent / (target or page.name)).read_text("utf-8"), re.M)
        assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


@pytest.mark.parametrize("page", ["keys.md", "guide.md"])
def test_experiments_in_the_manual_load(page):
    texts = re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.S)
    assert texts
    assert all(parse_experiment(text, page, {}).points for text in texts)


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.name)
def test_an_example_prints_what_it_says(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace = runpy.run_path(str(script), run_name="__main__")
    expected = namespace["__doc__"].partition("It prints:\n")[2]
    assert capsys.readouterr().out.split() == expected.split() != []
