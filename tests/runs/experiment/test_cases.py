"""`[[case]]`: keys that change together, under the user's own labels."""

import csv

import h5py
import pytest
from matplotlib.legend import Legend

import runs

FILE = """
[channel]
model = "static"
block_length = 32
snr_db = [0, 3]
[code]
family = "random"
decoder = "ensemble"
[rate]
bits = 32
[stop]
max_blocks = 20

[[case]]
label = "coded, t = 2"

[[case]]
label = "007"
delivery.scheme = "unicast"
[case.rate]
fraction = 0.5
"""
SNR = "channel.snr_db"


@pytest.fixture
def file(tmp_path):
    (tmp_path / "cases.toml").write_text(FILE)
    return tmp_path / "cases.toml"


def keys(experiment):
    return [cell.point.key for cell in experiment.cells]


def test_a_case_has_the_points_of_an_experiment_with_its_keys(file, tmp_path):
    experiment = runs.load_experiment(file)
    assert experiment.axes == {"label": ["coded, t = 2", "007"], SNR: [0, 3]}
    (tmp_path / "plain.toml").write_text(FILE.partition("[[case]]")[0])
    apart = [[], ["delivery.scheme=unicast", "rate.fraction=0.5"]]
    assert keys(experiment) == [
        k for own in apart for k in keys(runs.load_experiment(tmp_path / "plain", own))
    ]
    assert runs.load_experiment(experiment).cells == experiment.cells
    assert keys(runs.load_experiment(file, "case=")) == keys(experiment)[:2]
    assert runs.load_experiment(file, "case=[{label=1, network.t=0}]").axes["label"] == ["1"]


def test_cases_may_sweep_unset_and_leave_idle_the_keys_outside_them():
    cases = [
        {"label": "a", "channel": {"snr_db": "1:3", "csit_error": None}},
        {"Label": "b", "code.family": "polar", "channel.power": 2, "network.users": 2},
    ]
    shared = {"code.construction": "coset", "channel.csit_error": 0.1, "network.demands": "all"}
    experiment = runs.load_experiment(shared | {"case": cases})
    first, last = (experiment.cells[place].point.settings() for place in (0, -1))
    assert len(experiment.cells) == 3 * 5 + 2  # Bell's numbers count the demands
    assert (first["code.construction"], first.get("channel.csit_error")) == ("coset", None)
    assert (last.get("code.construction"), last["channel.csit_error"], last["channel.power"]) == (
        None,
        0.1,
        2,
    )
    assert runs.load_experiment(experiment).cells == experiment.cells


def test_a_range_without_quotes_leaves_the_typography_of_a_label(file):
    label = "\u22123 dB, \u201cbest\u201d"
    file.write_text(f'[[case]]\nlabel = "{label}"\nchannel.snr_db = 0:5:10', "utf-16")
    assert runs.load_experiment(file).axes == {"label": [label], SNR: [0, 5, 10]}


def test_an_override_holds_for_all_cases_and_says_what_it_replaces(file):
    with pytest.warns(UserWarning, match="replaces rate.fraction in the case '007'"):
        experiment = runs.load_experiment(file, "rate.epsilon=1")
    assert {point.rate.epsilon for point in experiment.points} == {1}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"case": [{"network.t": 1}]}, "case 1 needs a label"),
        ({"case": [{"label": ["a", "b"]}]}, "case 1 needs a label"),
        ({"case": [{"label": "a"}, {"label": "a"}]}, "case 1 and case 2 have one label"),
        ({"case": [{"label": "$\tau$"}]}, "needs single quotes"),
        ({"case": {"network": {"t": 1}}}, r"write \[\[case\]\]"),
        ({"label": "a"}, r"stand below \[\[case\]\]"),
        ({"case": [{"label": "a", "t": 1}]}, "case 'a': unknown key t; did you mean network.t"),
        ({"case": [{"label": "a", "network.t": 3}]}, "case 'a': network.t = 3 must be below"),
        ({"case": [{"label": "a", "seed": 2}]}, "case 'a': seed holds for all cases"),
        ({"case": [{"label": "a", "code.list_size": 2}]}, "case 'a': code.list_size has no effect"),
        ({"case": [{"label": "a"}], "code.list_size": 2}, "^code.list_size has no effect"),
        ({"case": [{"label": x, "channel.block_length": "1:6000"} for x in "ab"]}, "12,000 points"),
    ],
)
def test_a_fault_is_named_with_its_case(tables, message):
    with pytest.raises(runs.InputError, match=message):
        runs.load_experiment(tables)


def test_cases_resume_extend_and_merge(run_here, file, tmp_path):
    path, more = tmp_path / "a.h5", 'case=[{label="new", network.t=1, channel.snr_db=[3, 6]}]'
    run_here(file, "stop.max_blocks=10", output=path)
    whole = run_here(file, output=tmp_path / "whole.h5")
    assert run_here(path, "stop.max_blocks=20", output=path).rows == whole.rows
    run_here(file, more, output=tmp_path / "new.h5")
    extended = run_here(file, more, "stop.floor=1e-300", output=path)
    assert [(row["label"], row[SNR]) for row in extended.rows[3:]] == [("007", 3), ("new", 3), ("new", 6)]
    assert runs.merge([tmp_path / "whole.h5", tmp_path / "new.h5"]).rows == extended.rows
    assert [point.key for point in extended.points] == extended.point_keys
    with pytest.raises(runs.InputError, match=r"case 'new': network\.t is 1 in one and 0 in the other"):
        run_here(file, more.replace("t=1", "t=0"), output=path)
    with pytest.raises(runs.InputError, match="block_length is 32 there and 16 here"):
        run_here(file, "channel.block_length=16", output=path)


@pytest.mark.filterwarnings("ignore:caveat")
def test_labels_stay_text(run_here, file, tmp_path):
    labels = ["1.0", "1", "[64]", "a, b", "A", "a", "α/β", "nan"]
    cases = [{"label": label, "rate.bits": 24 + place // 2} for place, label in enumerate(labels)]
    results = run_here(runs.load_experiment(file, {"case": cases, SNR: [-3, 0, 3]}), output=tmp_path / "a.h5")
    results.to_csv(tmp_path / "a.csv", where={"snr": 0})
    with open(tmp_path / "a.csv", encoding="utf-8") as table, h5py.File(tmp_path / "a.h5") as archive:
        assert [row["label"] for row in csv.DictReader(table)] == labels
        assert archive["results/label"].asstr("utf-8")[::3].tolist() == labels
    assert results.to_xarray()["label"].values.tolist() == labels
    assert [row["label"] for row in runs.crossings(results, 0.05)] == labels
    assert all(f"<td>{label}</td>" in results._repr_html_() for label in labels)
    for label in labels:
        assert {row["label"] for row in results.table(where=f"label={label}")} == {label}
    figure = runs.plot(results, y="bler", where={"label": labels[:5]})
    (legend,) = figure.findobj(Legend)
    assert [text.get_text().partition(" (")[0] for text in legend.get_texts()][:5] == labels[:5]
