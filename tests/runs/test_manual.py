"""The manual's commands, against the real command line."""

import re
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from matplotlib import pyplot
from typer.main import get_command
from typer.testing import CliRunner

from runs import load
from runs.campaign import run
from runs.cli import build_app

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "Makefile", *sorted((ROOT / "docs").glob("*.md"))]
COMPUTED = {"code": {"family": "random", "decoder": "ensemble"}, "stop": {"max_blocks": 200}}


def commands(text):
    """The words after `cachelink` in each line that starts with it, and where the output goes."""
    for line in re.findall(r"^\s*(?:\$\(BIN\)/)?cachelink (?! )((?:.*\\\n)*.*)", text, re.M):
        words = shlex.split(line.replace("\\\n", " "), comments=True)
        end = next((index for index, word in enumerate(words) if word in (">", "|", "&")), len(words))
        yield words[:end], words[end + 1] if words[end : end + 1] == [">"] else None


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_command_shown_parses(page):
    text, app = page.read_text("utf-8"), get_command(build_app())
    code = re.findall(r"```\w*\n(.*?)```", text, re.S) + re.findall(r"^(?:    |\t).*\n", text, re.M)
    for (name, *words), _ in commands("".join(code)):
        if not name.startswith("-"):
            app.commands[name].make_context(name, words).close()


@pytest.fixture
def follow(run_here, tmp_path, monkeypatch):
    """Do what a page says, in its order. Its runs are cut short, and tuned to an easier target."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(pyplot.rcParams, "savefig.dpi", 30)
    whole = run.run

    def short(experiment, *, overrides=(), **options):
        return whole(experiment, overrides=[*overrides, "stop.max_blocks=200"], **options)

    monkeypatch.setattr(run, "run", short)
    monkeypatch.setattr("runs.run", short, raising=False)

    def follow(page, shell=True):
        printed, text = [], (ROOT / "docs" / page).read_text("utf-8")
        for name, language, code in re.findall(r"(?:`(\S+)`:\n\n)?```(\w+)\n(.*?)```", text, re.S):
            if language in ("toml", "latex"):
                code = re.sub(r"= \[(\d+, \d+),[\d, ]+\]", r"= [\1]", code)  # two values of each sweep
                Path(name).write_text(code.replace("target_bler = 0.01", "target_bler = 0.3"), "utf-8")
            elif language == "python":
                exec(code, {})
                pyplot.close("all")
            elif code.startswith("pdflatex") and shutil.which("pdflatex"):
                subprocess.run(code.split(), check=True, capture_output=True)
            for words, output in commands(code) if shell and language == "sh" else ():
                result = CliRunner().invoke(build_app(), words, catch_exceptions=False)
                assert result.exit_code == 0, (words, result.output)
                printed.append(result.stdout)
                if output:
                    Path(output).write_text(result.stdout, "utf-8")
        return "".join(printed)

    return follow


@pytest.fixture
def rough(monkeypatch):
    """Links are set up from few states. No other test has the points that these make."""
    monkeypatch.setattr("runs.link.schedulers._SURVEY_BLOCKS", 1024)
    monkeypatch.setattr("runs.link.target.file_rate._MOST_SAMPLES", 4)


def made(*names):
    return all(Path(name).stat().st_size > 500 for name in names)


@pytest.mark.filterwarnings("ignore::UserWarning", "error:the legend")
def test_the_recipes_of_the_guide_make_its_figures(follow, rough):
    printed = follow("guide.md")
    shown = set(re.findall(r"\(figures/(\S+)\)", (ROOT / "docs/guide.md").read_text("utf-8")))
    assert len(shown) >= 8 and made(*shown - {"pgfplots.png"}, "paper/rate.pdf", "first.svg")
    assert not shutil.which("pdflatex") or made("pgfplots.pdf")
    assert "failure 1 of" in printed
    assert "stays" not in printed  # every curve crosses the error rate that its recipe asks for
    header, *lines = Path("adaptive.csv").read_text("utf-8").splitlines()
    rows = [row for row in load("first.h5").rows if row["delivery.scheme"] == "state-adaptive"]
    assert header == "snr_db,rate,rate_low,rate_high"
    assert [float(line.split(",")[1]) for line in lines] == [row["rate"] for row in rows]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_programs_on_the_pages_about_figures_work(follow, run_here):
    keys = "channel.model=static", "channel.block_length=32,64", "rate.bits_per_use=1", "channel.snr_db=0,2,4"
    run_here(COMPUTED, *keys, output="sweep.h5")
    follow("figures.md", shell=False)
    assert made("both.pdf")


@pytest.mark.filterwarnings("ignore::UserWarning", "error:the legend")
def test_the_figure_of_make_run_tells_the_papers_story(run_here, rough):
    equal_rate = run_here("equal-rate", "stop.max_blocks=2000", "channel.block_length=6,32")
    cheap = "stop.max_blocks=300", "channel.block_length=32,64", "rate.target_bler=0.1"
    equal_error = run_here("equal-error", *cheap)
    searched = [
        row for row in equal_rate.rows if (row["label"], row["method"]) == ("random (ML)", "simulated")
    ]
    assert [row["channel.block_length"] for row in searched] == [6, 6]
    axes = runpy.run_path(str(ROOT / "docs/overview.py"))["overview"](equal_rate, equal_error).axes
    errors, rates = ({line.get_label(): line.get_ydata() for line in ax.get_lines()} for ax in axes)
    for code in ("LDPC (BP)", "random (ML)"):
        adaptive, blockwise = (errors[f"{code}, {scheme}"] for scheme in ("state-adaptive", "blockwise"))
        assert all(adaptive < blockwise) and adaptive[1] < adaptive[0] and blockwise[1] < blockwise[0]
    assert all(rates["state-adaptive, LDPC (BP)"] > 1.3 * rates["blockwise, LDPC (BP)"])
