import re

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.text import Text

import runs
from _cachelink.errors import InputError
from coding import DecoderSettings
from runs.analysis.results import select
from runs.plots.drawing import BAND, BELOW, BOUND, COMPUTED, WEIGHTED, arrange_x
from runs.plots.figure import plot
from runs.plots.files import save_figure
from runs.plots.labels import title_of

# Runs this short have caveats, which most tests here are not about.
pytestmark = pytest.mark.filterwarnings("error", "ignore::DeprecationWarning", "ignore:caveat")

ENSEMBLE = {"code": {"family": "random", "decoder": "ensemble"}, "stop": {"max_blocks": 100}}
SCHEMES = 'delivery.scheme=["state-adaptive", "blockwise"]'


def lines(ax):
    return {line.get_label(): line for line in ax.get_lines() if not line.get_label().startswith("_")}


def legend(figure):
    return [text.get_text() for text in figure.subfigs[0].legends[0].get_texts()]


def points(ax):
    return {tuple(xy) for line in ax.get_lines() for xy in line.get_xydata().tolist()}


@pytest.fixture
def sweep(run_once):
    return run_once(ENSEMBLE, SCHEMES, "channel.block_length=[64, 16, 32]", "rate.epsilon=1")


def test_the_default_is_error_and_rate_against_block_length(sweep):
    errors, rates = plot(sweep).axes
    rows = sorted(
        (row for row in sweep.rows if row["delivery.scheme"] == "blockwise"),
        key=lambda row: row["channel.block_length"],
    )
    for ax, column in ((errors, "bler"), (rates, "rate")):
        drawn = lines(ax)["blockwise (computed)"].get_xydata().tolist()
        assert drawn == [[row["channel.block_length"], row[column]] for row in rows]
        band = {y for _, y in ax.collections[3].get_paths()[0].vertices}
        assert band == {row[f"{column}_{end}"] for row in rows for end in ("low", "high")}
    assert errors.get_yscale() == "log"
    colour = lines(rates)["blockwise (computed)"].get_color()
    (theory,) = (
        line for line in rates.get_lines() if (line.get_label(), line.get_color()) == ("theory", colour)
    )
    assert theory.get_ydata() == pytest.approx([3.6057] * 3, rel=0.002)
    assert len({line.get_marker() for line in lines(errors).values()}) == 2


def test_the_share_is_drawn_on_the_callers_axes(sweep):
    ax = Figure().subplots()
    assert plot(sweep, y="share", where={"Scheme": "State_Adaptive", "t_s": ["1.6e1"]}, ax=ax) is ax.figure
    row = sweep.rows[[row["channel.block_length"] for row in sweep.rows].index(16)]
    assert (16, pytest.approx(100 * row["rate"] / 5.8983, rel=0.002)) in list(points(ax))
    assert "computed (ensemble)" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_zero_errors_is_a_bound_and_computed_points_are_hollow(run_here, tiny):
    results = run_here(
        tiny, "channel.snr_db=[0, 40]", 'code.decoder=["search", "ensemble"]', "stop.max_blocks=100"
    )
    figure = plot(results, y="bler")
    ax, drawn = figure.axes[0], lines(figure.axes[0])
    (clean,) = (row for row in results.rows if row["errors"] == 0)
    assert np.isnan(drawn["search"].get_ydata()[1]) and (40, clean["bler_high"]) in points(ax)
    assert ax.get_ylim()[0] < clean["bler_high"]
    assert (
        drawn["ensemble (computed)"].get_markerfacecolor() == "white" != drawn["search"].get_markerfacecolor()
    )
    assert {BOUND, COMPUTED} <= set(legend(figure))


def test_a_point_that_has_not_run_is_a_gap(run_here):
    results = run_here(
        ENSEMBLE, "channel.block_length=[256, 512, 1024]", "stop.floor=0.01", "stop.max_blocks=1000"
    )
    waiting = [tally is None for tally in results.tallies]
    assert any(waiting)
    with pytest.warns(UserWarning, match="points have not run"):
        ax = plot(results, y="rate").axes[0]
    assert np.isnan(lines(ax)["computed (ensemble)"].get_ydata()).tolist() == waiting
    with pytest.raises(InputError, match="nothing to draw"):
        plot(results, where={"block_length": 1024})


def test_the_references_lie_around_the_ensemble(run_here):
    shell = "code.codebook=shell", "rate.epsilon=0.6", "stop.max_blocks=2000", "stop.errors=1e6"
    results = run_here(ENSEMBLE, "channel.block_length=[128, 256]", *shell)
    drawn = {k: v.get_ydata() for k, v in lines(plot(results, overlay="normal,converse").axes[0]).items()}
    assert drawn["normal approximation (shell)"] == pytest.approx(drawn["computed (ensemble)"], rel=0.3)
    assert np.all(0.2 * drawn["computed (ensemble)"] < drawn["converse"])
    assert np.all(drawn["converse"] < drawn["computed (ensemble)"])


def test_rate_against_memory_has_the_envelope(run_here):
    shared = run_here(ENSEMBLE, "network.memory_per_file=[0.5, 5]")
    (ax,) = plot(shared).axes
    corners = [[0, 0.9541], [0.8010, 2.4031], [3.9322, 5.8983], [5, 6.9661]]
    assert lines(ax)["theory"].get_xydata() == pytest.approx(np.array(corners), rel=0.002)
    with pytest.warns(UserWarning, match="converse is left out"):
        plot(shared, overlay="converse", where={"memory": 0.5})
    by_t = run_here(ENSEMBLE, "network.t=[0, 1, 2]", "rate.target_bler=1e-9")
    memory, rate = lines(plot(by_t, x="memory").axes[0])["computed (ensemble)"].get_data()
    assert memory == pytest.approx(np.arange(3) / 3 * rate)


def test_whole_files_show_when_the_bits_arrive(run_here):
    files = 'delivery.scheme=["state-adaptive", "ergodic"]', "delivery.load=0.5", "stop.max_blocks=500"
    results = run_here(ENSEMBLE, *files, "delivery.blocks=[50, 100]")
    with pytest.warns(UserWarning, match="file_error_rate falls below the floor"):
        assert [ax.get_ylabel()[:4] for ax in plot(results).axes] == ["File", "Rate", "Late"]
    adaptive, ergodic = lines(plot(results, where={"blocks": 100}).axes[0]).values()
    assert adaptive.get_ydata()[[25, 100]] == pytest.approx([50, 100], abs=8)
    assert ergodic.get_ydata()[[99, 100]] == pytest.approx([0, 100])
    assert ergodic.get_label() == "ergodic (computed), latency 1.00"


def test_many_axes_are_parted_into_rows_and_keys_without_effect_repeat_no_curve(run_here):
    results = run_here(ENSEMBLE, SCHEMES, "channel.block_length=[4, 8]", "rate.epsilon=[0.1, 0.2, 0.3]")
    assert plot(results, y="bler").axes[0].get_xlabel().startswith("Back-off")
    figure = plot(results, x="t", y="bler")
    assert [part.get_suptitle() for part in figure.subfigs] == ["$T_s$ = 4", "$T_s$ = 8"]
    assert [len(lines(ax)) for ax in figure.axes] == [6, 6]
    results = run_here(
        ENSEMBLE, 'delivery.scheme=["blockwise", "ergodic"]', "delivery.span=[2, 4]", "channel.block_length=8"
    )
    assert list(lines(plot(results, x="block_length").axes[0])) == [
        "blockwise (computed)",
        "ergodic, span = 2 (computed)",
        "ergodic, span = 4 (computed)",
    ]


def test_categories_without_theory(run_here):
    results = run_here(ENSEMBLE, SCHEMES, "channel.mean_gains=[1, 2, 3]", "channel.block_length=16")
    with pytest.warns(UserWarning, match="mean_gains differ"):
        ax = plot(results).axes[1]
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["state-adaptive", "blockwise"]
    assert list(lines(ax)) == ["computed (ensemble)"]


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF"), ("svg", b"<?xml")])
def test_one_point_is_saved_with_its_name_as_text(run_here, tmp_path, suffix, start):
    results = run_here(ENSEMBLE)
    results.name = "$\\nonsense{$ \x07<&"  # would not parse as mathtext
    plot(results, tmp_path / f"a.{suffix}")
    assert (tmp_path / f"a.{suffix}").read_bytes().startswith(start)
    if suffix == "png":
        assert imread(tmp_path / "a.png").shape[1] > 2000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": "blocklen"}, r"no key 'blocklen' \(did you mean block_length\?\); it sweeps"),
        ({"y": "speed"}, "y must be one of"),
        ({"y": "recovered"}, "needs whole files"),
        ({"y": "recovered,rate"}, "figure of their own"),
        ({"y": "rate", "overlay": "normal"}, "needs the panel bler"),
        ({"y": "rate,bler", "ax": Figure().subplots()}, "one Axes for each"),
        ({"where": {"block_length": 5}}, "no row has channel.block_length = 5"),
        ({"floor": 0}, "floor must"),
        ({"output": "a.jpg"}, "must end in"),
        ({"output": f"{__file__}/a.png"}, "is a file, not a folder"),
        ({"output": 3}, "output must be the name"),
        ({"width": "wide"}, "width must be column, page"),
        ({"height": 0}, "height must be"),
        ({"width": 3.5, "ax": Figure().subplots()}, "keeps the size"),
        ({"ax": "left"}, "ax must be"),
        ({"where": "blockwise"}, "KEY=VALUE"),
        ({"floor": "low"}, "floor must"),
        ({"y": 3}, "y must be"),
    ],
)
def test_bad_options_are_named(sweep, options, message):
    with pytest.raises(InputError, match=message):
        plot(sweep, **options)


def test_an_unresolved_estimate_keeps_its_line_and_shows_its_bound(run_here):
    results = run_here(ENSEMBLE, "channel.block_length=[32, 4096]")
    with pytest.warns(UserWarning, match="below the floor of 1e-15"):
        ax, row = plot(results, y="bler").axes[0], results.rows[1]
    assert 0 < row["bler"] < 1e-50 and row["bler_high"] > 0.01
    assert {(4096, row["bler"]), (4096, row["bler_high"])} <= points(ax)
    assert ax.get_ylim()[0] == 1e-15


def test_a_share_of_the_theory_stands_beside_the_rate(run_here):
    _, rate, share = plot(run_here(ENSEMBLE, SCHEMES, "rate.target_bler=0.01")).axes
    assert rate.get_ylabel().startswith("Rate") and share.get_ylabel().startswith("Share")


def test_where_takes_an_array(sweep):
    errors, _ = plot(sweep, where={"t_s": np.array([16, 64])}).axes
    assert list(lines(errors)["blockwise (computed)"].get_xdata()) == [16, 64]


def test_a_read_only_folder_is_refused(sweep, tmp_path, monkeypatch):
    monkeypatch.setattr("os.access", lambda path, mode: path != tmp_path)  # root may write anywhere
    with pytest.raises(InputError, match="is read-only"):
        plot(sweep, tmp_path / "a.png")


def test_a_share_without_theory_is_refused_and_not_drawn_empty(run_here):
    with pytest.raises(InputError, match="share needs a theory rate, and there is none: the theory assumes"):
        plot(run_here(ENSEMBLE, "channel.mean_gains=[1, 2, 3]"), y="share")


def test_the_scheme_sets_the_colour_and_the_other_key_the_marker_and_line(run_here):
    figure = plot(
        run_here(ENSEMBLE, SCHEMES, "channel.block_length=[8, 16]", "rate.epsilon=[0.1, 0.2, 0.3]"), x="t_s"
    )
    colours, shapes = {}, {}
    for label, line in lines(figure.axes[0]).items():
        scheme, epsilon = label.split(", ")
        colours.setdefault(scheme, set()).add(line.get_color())
        shapes.setdefault(epsilon, set()).add((line.get_marker(), line.get_linestyle()))
    assert [len(own) for own in (*colours.values(), *shapes.values())] == [1] * 5
    assert len(set.union(*colours.values())) == 2 and len(set.union(*shapes.values())) == 3
    back_offs = [f"ε = {epsilon} (computed)" for epsilon in (0.1, 0.2, 0.3)]
    assert legend(figure) == ["state-adaptive", "blockwise", *back_offs, "theory", BAND]


def test_the_title_names_what_decides_the_curves(run_here):
    keys = (
        "channel.snr_db=3",
        "channel.power_control=constant",
        "rate.max_bits=40",
        "network.demands=[1, 1, 2]",
    )
    results = run_here(ENSEMBLE, SCHEMES, "channel.block_length=[8, 16]", *keys)
    for record in select(results).records:
        record.settings.update({"code.family": "my_code", "code.memory": 6})  # as a user's own part would
    title = plot(results, y="bler", where={"scheme": "blockwise"}).get_suptitle().replace("\n", " ")
    named = ("blockwise", "opportunistic", "my_code", "memory = 6", "Rayleigh", "constant power", "$K$ = 3")
    named += ("$t$ = 2", "SNR = 3 dB", "ε = 2", "max bits = 40", "demands = [1, 1, 2]")
    assert [phrase for phrase in named if phrase not in title] == []
    assert "T_s" not in title and "$P$" not in title
    assert "blockwise" not in plot(results).get_suptitle()


@pytest.mark.parametrize(
    ("key", "named", "other"), [("snr_db=10", "SNR = 10 dB", "$P$"), ("power=4", "$P$ = 4", "SNR")]
)
def test_the_title_gives_a_round_snr_in_decibels(run_here, key, named, other):
    title = title_of(select(run_here(ENSEMBLE, "channel.block_length=[8, 16]", f"channel.{key}")))
    assert named in title and other not in title


def test_the_title_leaves_out_a_rate_rule_that_only_some_curves_have(run_here, tmp_path):
    paths = [tmp_path / "default.h5", tmp_path / "fraction.h5"]
    for path, rate in zip(paths, ({}, {"fraction": 0.5}), strict=True):
        run_here(ENSEMBLE | {"rate": rate}, "channel.block_length=8", output=path)
    assert "ε = 2" in title_of(select(runs.load(paths[0])))
    assert "ε" not in title_of(select(runs.merge(paths)))


def test_millions_on_an_axis_are_powers_of_ten():
    ax = Figure().subplots()
    ax.plot(sizes := [1000, 10_000, 100_000, 1_000_000], [1, 2, 3, 4])
    arrange_x(ax, "network.file_bits", sizes)
    assert any("10^{6}" in tick.get_text() for tick in ax.get_xticklabels())


def test_a_curve_that_falls_below_the_floor_is_announced(sweep):
    with pytest.warns(
        UserWarning, match=r"floor of 0.02 for .*blockwise \(\d of 3 points, first at block_len"
    ):
        figure = plot(sweep, y="bler", floor=0.02)
    assert (64, 0.02) in points(figure.axes[0]) and BELOW in legend(figure)


def test_each_user_is_drawn_with_its_own_bit_error_rate(run_here, tiny):
    results = run_here(tiny, "channel.mean_gains=[0.3, 1, 3]", "channel.snr_db=[-3, 0]")
    drawn = lines(plot(results, y="ber", by_user=True).axes[0])
    for user in (1, 2, 3):
        expected = [row["ber"] for row in results.user_rows if row["user"] == user]
        assert list(drawn[f"user = {user}"].get_ydata()) == expected
    (line,) = lines(plot(results, x="user", y="mean_bits", where={"snr": 0}).axes[0]).values()
    assert line.get_xydata().tolist() == [[row["user"], row["mean_bits"]] for row in results.user_rows[3:]]


def test_a_bit_error_rate_of_zero_is_announced(run_here, tiny):
    results = run_here(tiny, "channel.snr_db=[0, 40]", "stop.max_blocks=100")
    with pytest.warns(UserWarning, match="no ber to draw at snr_db = 40"):
        plot(results, y="ber")


@pytest.mark.parametrize("own", [True, False])
def test_a_caveat_is_ringed_explained_and_warned_of(sweep, own):
    for row in sweep.rows:
        row["caveat"] = ""
    first, second = sweep.rows[0], sweep.rows[4]
    first["caveat"], second["caveat"] = "3.1 times the $target$", "2.2 times the $target$; user 3 is starved"
    with pytest.warns(UserWarning) as caught:
        figure = plot(sweep, y="bler", ax=None if own else Figure().subplots())
    caught = [each for each in caught if each.category is UserWarning]
    target, starved = (str(each.message) for each in caught)
    assert "times the $target$" in target and target.count("block_length") == 2
    assert starved == "caveat: user 3 is starved (at scheme = state-adaptive, block_length = 32)"
    assert {each.filename for each in caught} == {__file__}
    ringed = [
        xy for line in figure.axes[0].get_lines() if line.get_label() == "_caveat" for xy in line.get_xydata()
    ]
    assert {tuple(xy) for xy in ringed} == {
        (row["channel.block_length"], row["bler"]) for row in (first, second)
    }
    texts = {text.get_text() for text in figure.findobj(Text)}
    assert {"a", "ab"} <= texts
    assert any(r"times the \$target\$" in text and "Ringed (b): user 3 is starved" in text for text in texts)


def test_weighted_and_unknown_methods_are_named(sweep):
    for row in sweep.rows:
        row["method"] = "weighted" if row["delivery.scheme"] == "blockwise" else "guessed"
    figure = plot(sweep, y="bler")
    assert legend(figure)[:3] == ["state-adaptive (guessed)", "blockwise (weighted)", WEIGHTED]
    assert lines(figure.axes[0])["blockwise (weighted)"].get_fillstyle() == "left"


def test_a_weighted_run_is_drawn_as_such_with_its_caveats(run_here, tiny):
    results = run_here(tiny, "channel.sampling=weighted", "channel.snr_db=[20, 30]", "stop.max_blocks=500")
    with pytest.warns(UserWarning, match="caveat: ") as caught:
        figure = plot(results, y="bler")
    assert legend(figure)[0] == WEIGHTED and "Ringed" in figure.get_supxlabel()
    assert results.rows[-1]["caveat"][:30] in " ".join(str(each.message) for each in caught)


def test_an_unresolved_overlay_point_is_left_out(sweep, monkeypatch):
    monkeypatch.setattr(sweep, "overlay", lambda kind, rows: [0.1, None, 1e-4][: len(rows)])
    ax = plot(sweep, overlay="converse", where={"scheme": "blockwise"}).axes[0]
    assert np.isnan(lines(ax)["converse"].get_ydata()).tolist() == [False, True, False]


@pytest.mark.filterwarnings("ignore:caveat")
def test_overlays_beside_pilots_say_that_they_know_the_channel(run_here):
    keys = "channel.pilots=4", "channel.snr_db=0,3", "channel.block_length=32", "rate.bits=32"
    results = run_here(
        {"code": {"family": "random", "decoder": "ensemble"}, "stop": {"max_blocks": 200}}, *keys
    )
    assert "converse ($h$ known)" in legend(plot(results, y="bler", overlay="converse"))
    for row in results.rows:
        row["normal_bler"] = 0.1
    assert "with h known" in results._repr_html_()


def test_merged_curves_of_single_codes_are_drawn_and_read_off(run_here, tmp_path):
    for name, settings in (("a", DecoderSettings()), ("b", DecoderSettings(scale=0.8))):
        options = {"settings": settings, "errors": 20, "workers": 1, "output": tmp_path / f"{name}.h5"}
        runs.error_curve((64, 128), [0, 1, 2], **options)
    results = runs.merge([tmp_path / "a.h5", tmp_path / "b.h5"])
    figure = plot(results)
    assert [ax.get_ylabel() for ax in figure.axes] == ["Block error rate", "Bit error rate"]
    assert set(legend(figure)) == {"no scale", "scale = 0.8", BAND} and "$k$ = 64" in figure.get_suptitle()
    for by_bit, by_symbol in zip(*(runs.crossings(results, 0.4, x=x) for x in (None, "esn0")), strict=True):
        assert by_bit["channel.ebn0_db"] - by_symbol["channel.esn0_db"] == pytest.approx(3.0103, abs=1e-3)
    for options in ({"y": "rate"}, {"overlay": "normal"}, {"by_user": True}):
        with pytest.raises(InputError, match="curve of one code"):
            plot(results, **options)


def test_a_point_that_sent_nothing_is_ringed_on_the_lower_edge(sweep):
    sweep.rows[0] |= {"bler": None, "bler_low": None, "bler_high": None, "caveat": "no bit is sent"}
    ax = plot(sweep, y="bler", where={"scheme": "state-adaptive"}).axes[0]
    assert (64, ax.get_ylim()[0]) in points(ax) and ax.get_xlim()[1] > 64


def test_a_scheme_keeps_its_colour_and_gives_it_to_nothing_else(sweep, run_here):
    def colours(figure):
        return {label.split()[0]: line.get_color() for label, line in lines(figure.axes[0]).items()}

    first = colours(plot(sweep, y="bler"))
    schemes = 'delivery.scheme=["unicast", "blockwise", "state-adaptive"]'
    other = run_here(ENSEMBLE, schemes, "channel.block_length=[4, 6, 8, 10, 12]", "rate.epsilon=0.1")
    second = colours(plot(other, y="bler"))
    assert second.items() > first.items() and len(set(second.values())) == 3
    assert set(colours(plot(other, y="bler", where={"scheme": "unicast"})).values()) == {second["unicast"]}
    assert colours(runs.plot_rate_memory(runs.rate_table(2, power=4)))["blockwise,"] == first["blockwise"]
    by_length = lines(plot(other, x="scheme", y="bler").axes[0]).values()
    assert len({line.get_color() for line in by_length} - set(second.values())) == 5


def test_a_band_shows_through_another_and_is_an_outline_in_eps(sweep, tmp_path):
    for row in sweep.rows:
        wide = row["delivery.scheme"] == "blockwise"  # which is drawn last
        row |= {"rate": 1.0, "rate_low": 0.5, "rate_high": 3.4 if wide else 2.5}
    figure = plot(sweep, y="rate")
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3] / 255
    (x, both), (_, one) = figure.axes[0].transData.transform([(22, 2.25), (22, 2.75)]).astype(int)
    assert pixels[both, x].sum() < pixels[one, x].sum() - 0.2 < 2.7
    save_figure(figure, tmp_path / "a.eps")
    colour = lines(figure.axes[0])["blockwise (computed)"].get_color()
    pale = " ".join(f"{(1 + part) / 2:.2f}"[:3] + r"\d*" for part in to_rgb(colour))
    assert re.search(pale + r" setrgbcolor[^f]*?stroke", (tmp_path / "a.eps").read_text("latin-1"))


def test_the_legend_has_only_what_is_drawn(run_here, tiny):
    results = run_here(tiny, "channel.snr_db=[0, 3]", 'code.decoder=["search", "ensemble"]')
    for row in results.rows:
        row["ber"] = None if row["method"] == "ensemble" else row["ber"]
    assert legend(plot(results, y="ber")) == ["search"]  # a bit error rate has no interval
    one_point = plot(results, y="bler", where={"snr": 0, "decoder": "search"}, x="snr")
    assert one_point.subfigs[0].legends[0].legend_handles[-1].get_marker() == "|"  # a bar, and no band


def test_without_caveats_the_figure_is_clean_and_every_one_is_printed(sweep):
    for index, row in enumerate(sweep.rows):
        row["caveat"] = f"{index} times the target"
    with pytest.warns(UserWarning) as caught:
        figure = plot(sweep, y="bler", caveats=False)
    printed = " ".join(str(each.message) for each in caught)
    assert all(row["caveat"] in printed for row in sweep.rows) and printed.count("block_length") == 6
    assert not figure.get_supxlabel() and "_caveat" not in [line.get_label() for line in figure.axes[0].lines]


def test_the_gain_is_drawn_over_a_line_that_stands_for_the_baseline(sweep):
    figure = plot(sweep, baseline={"scheme": "blockwise"})
    (ax,) = figure.axes
    rates = {(row["delivery.scheme"], row["channel.block_length"]): row["rate"] for row in sweep.rows}
    (curve,) = lines(ax).values()
    assert curve.get_ydata() == pytest.approx(
        [rates["state-adaptive", length] / rates["blockwise", length] for length in (16, 32, 64)]
    )
    assert legend(figure)[1:] == ["baseline: blockwise", BAND] and "state-adaptive" in figure.get_suptitle()
    along = lines(plot(sweep, baseline=["t_s=16"]).axes[0])
    assert [line.get_ydata()[0] for line in along.values()] == [1, 1]
    with pytest.raises(InputError, match="gain needs a baseline"):
        plot(sweep, y="gain")


def test_along_a_measured_column_the_ends_say_which_key_a_curve_follows(sweep):
    (ax,) = plot(sweep, x="mean_bits", y="rate", where={"scheme": "blockwise"}).axes
    rows = [row for row in sweep.rows if row["delivery.scheme"] == "blockwise"]
    drawn = lines(ax)["computed (ensemble)"].get_xydata().tolist()
    assert drawn == sorted([row["mean_bits"], row["rate"]] for row in rows)
    ends = {text.get_text(): list(text.xy) for text in ax.texts if "T_s" in text.get_text()}
    assert ends == {"$T_s$ = 16": drawn[0], "$T_s$ = 64": drawn[-1]}


def test_a_case_has_the_users_own_words_and_its_schemes_colour(run_here):
    names = ["random", "5% off, $2$", "64"]
    schemes = ["blockwise", "blockwise", "state-adaptive"]
    cases = [
        {"label": name, "delivery": {"scheme": scheme}, "rate": {"epsilon": 0.1 * (1 + index)}}
        for index, (name, scheme) in enumerate(zip(names, schemes, strict=True))
    ]
    cases[0]["channel"] = {"pilots": 2}
    figure = plot(run_here(ENSEMBLE | {"case": cases}, "channel.block_length=[8, 16]"), y="rate")
    assert "pilots" not in figure.get_suptitle() and "Rayleigh" in figure.get_suptitle()
    assert legend(figure)[:3] == [name.replace("$", r"\$") + " (computed)" for name in names]
    first, second, third = (line for line in figure.axes[0].lines if line.get_gid() == "curve")
    assert first.get_color() == second.get_color() != third.get_color()
    assert first.get_marker() != second.get_marker() and first.get_linestyle() != second.get_linestyle()
