"""Sizes, styles and the place of the legend."""

import re
import shutil
import subprocess
from itertools import pairwise

import matplotlib
import matplotlib.style
import pytest
from matplotlib.colors import same_color
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.legend import Legend
from matplotlib.text import Text

from _cachelink.errors import InputError
from runs.plots.drawing import arrange_x
from runs.plots.figure import plot
from runs.plots.files import save_figure
from runs.plots.page import label_axes
from runs.plots.styles import paper_style
from runs.plots.text import typeset

# Runs this short have caveats, which most tests here are not about.
pytestmark = pytest.mark.filterwarnings("error", "ignore::DeprecationWarning", "ignore:caveat")


@pytest.fixture
def sweep(run_once):
    return run_once(
        {"code": {"family": "random", "decoder": "ensemble"}, "stop": {"max_blocks": 100}},
        "delivery.scheme=state-adaptive,blockwise",
        "channel.block_length=8,16,32",
        "rate.epsilon=0.1,0.2,0.3",
    )


def visible_texts(figure):
    figure.draw_without_rendering()
    return [text for text in figure.findobj(Text) if text.get_text() and text.get_visible()]


def check_legend(figure):
    figure.draw_without_rendering()
    (legend,) = set(figure.findobj(Legend))
    box = legend.get_window_extent()
    assert box.height < figure.bbox.height / 3
    assert figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1)
    for ax in figure.axes:
        assert not box.overlaps(ax.bbox) and not box.overlaps(ax.xaxis.label.get_window_extent())
    return [text.get_text() for text in legend.get_texts()]


def test_every_format_has_exactly_the_size(sweep, tmp_path):
    with matplotlib.rc_context({"savefig.bbox": "tight"}):
        figure = plot(sweep, tmp_path / "new/folder/a.png", y="bler", width="column", height="6.35 cm")
        for kind in ("pdf", "svg", "eps"):
            save_figure(figure, tmp_path / f"a.{kind}")
    assert imread(tmp_path / "new/folder/a.png").shape[:2] == (750, 1050)
    pdf, svg, eps = ((tmp_path / f"a.{kind}").read_bytes() for kind in ("pdf", "svg", "eps"))
    assert b"/MediaBox [ 0 0 252 180 ]" in pdf and b"/Type3" not in pdf
    assert b'width="252pt" height="180pt"' in svg
    left, bottom, right, top = map(float, re.search(rb"%%BoundingBox: (.*)", eps)[1].split())
    assert (
        (right - left, top - bottom) == (252, 180) and b"CreationDate" not in eps and b"/FontType 42" in eps
    )
    check_legend(figure)


@pytest.mark.parametrize(
    ("options", "inches"),
    [({}, 7.16), ({"y": "rate"}, 3.5), ({"width": "One-Column"}, 3.5), ({"y": "bler", "width": 2.5}, 2.5)],
)
def test_all_text_has_8_points_and_stays_on_the_page(sweep, options, inches):
    figure = plot(sweep, **options)
    assert figure.get_figwidth() == inches
    assert {text.get_fontsize() for text in visible_texts(figure)} == {8}
    drawn = figure.get_tightbbox()
    assert figure.bbox_inches.contains(*drawn.p0) and figure.bbox_inches.contains(*drawn.p1)
    assert len(check_legend(figure)) >= 6


def test_the_users_style_wins_and_is_left_as_it_was(sweep):
    with matplotlib.style.context(
        ["dark_background", {"font.size": 11, "font.family": "serif", "lines.linewidth": 3}]
    ):
        before = dict(matplotlib.rcParams)
        figure = plot(sweep, y="bler", width="page")
        assert dict(matplotlib.rcParams) == before
        looks = {(text.get_fontsize(), *text.get_family()) for text in visible_texts(figure)}
    assert looks == {(11, "serif")}
    line = figure.axes[0].get_lines()[0]
    assert line.get_linewidth() == 3 and same_color(line.get_markerfacecolor(), "black")
    assert line.get_color() == before["axes.prop_cycle"].by_key()["color"][0]


def test_under_tex_special_signs_stay_text():
    with matplotlib.rc_context({"text.usetex": True}):
        assert (
            typeset(r"95% of my_code at $T_s$, ε, \$1\$")
            == r"95\% of my\_code at $T_s$, $\varepsilon$, \textdollar{}1\textdollar{}"
        )


@pytest.mark.parametrize("layout", [None, "constrained", "tight"])
def test_on_the_callers_axes_the_legend_covers_nothing(sweep, layout):
    figure = Figure(figsize=(7, 5.5), layout=layout)
    axes = figure.subplots(2, 2)
    axes[0, 0].axhline(0.1, label="mine")
    plot(sweep, y="bler", where={"scheme": "blockwise"}, ax=axes[0, 0])
    plot(sweep, y="bler", where={"scheme": "state-adaptive", "epsilon": 0.1}, label="B", ax=axes[0, 0])
    labels = check_legend(figure)
    assert labels[0] == "mine" and {"ε = 0.3 (computed)", "B: computed (ensemble)"} <= set(labels)
    curves = [line for line in axes[0, 0].get_lines() if "computed" in line.get_label()]
    assert len({(line.get_color(), line.get_marker()) for line in curves}) == len(curves) == 4
    assert list(figure.get_size_inches()) == [7, 5.5]


def test_a_legend_that_cannot_fit_is_cut_with_a_warning(sweep):
    with pytest.warns(UserWarning, match="legend has room for"):
        figure = plot(sweep, y="bler", width=2.2, height=2, title="")
    assert re.fullmatch(r"and \d more", check_legend(figure)[-1])


@pytest.mark.parametrize("values", [[1e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3], [32 * 2**n for n in range(10)]])
def test_tick_labels_do_not_touch_in_a_narrow_panel(values):
    ax = Figure(figsize=(2.2, 2)).subplots()
    ax.plot(values, values)
    with paper_style():
        arrange_x(ax, "key", values)
        label_axes(ax, "x", "y")
    ax.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert len(boxes) >= 3 and all(left.x1 < right.x0 for left, right in pairwise(boxes))


def test_pgf_without_latex_is_refused_before_any_work(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match=r"needs LaTeX .* or write a \.pdf"):
        plot("no such archive.h5", tmp_path / "a.pgf")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX with PGF")
def test_a_pgf_figure_compiles_in_a_plain_document_and_text_stays_text(sweep, tmp_path):
    title = r"5% of a_b & $1 #2 \input{x}"
    figure = plot(sweep, tmp_path / "a.pgf", y="bler", title=title, where={"scheme": "blockwise"})
    assert r"\input{x}" not in (tmp_path / "a.pgf").read_text("utf-8")
    assert figure.get_suptitle() == title.replace("$", r"\$")
    document = r"\documentclass{article}\usepackage{pgf}\begin{document}\input{a.pgf}\end{document}"
    (tmp_path / "paper.tex").write_text(document)
    subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, check=True, capture_output=True)
