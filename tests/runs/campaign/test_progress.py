from contextlib import closing

import nbformat
import pytest
from nbclient import NotebookClient

import runs
from runs.archive.writer import CountStore
from runs.campaign import progress
from runs.campaign.links import LinkCampaign
from runs.campaign.pool import LocalPool
from runs.experiment.experiment import load_experiment


def test_a_run_names_its_rate_rule(run_here, tiny, capsys):
    runs.run(tiny, workers=1)
    out, errors = capsys.readouterr()
    assert (out, errors.splitlines()[0][:27]) == ("", "rate rule: rate.bits = [3, ")
    assert "1/1 points" in errors


def test_tuning_and_compiling_are_told(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_REFRESH_SECONDS", -1)
    monkeypatch.setattr(progress, "_LOG_SECONDS", -1)
    jobs = LinkCampaign(load_experiment({"rate": {"target_bler": 0.1}})).jobs(CountStore())
    jobs[0].next_task(1, 1.0)
    with progress.Bar("name", jobs) as bar:
        bar.refresh(compiling=True)
        bar.refresh(compiling=True, tuned=[0.4])
    errors = capsys.readouterr().err
    assert errors.count("compiling kernels") == 1
    assert "tuning 1 point, compiling" in errors
    assert "tuning 1 point (40%), compiling" in errors


def test_a_local_worker_tells_how_far_its_tuning_is():
    told = []

    class Listening(LocalPool):
        def _hear(self, process, news):
            super()._hear(process, news)
            told.extend(self.tuned)

    (job,) = LinkCampaign(load_experiment({"code.family": "random", "rate.target_bler": 0.1})).jobs(
        CountStore()
    )
    with closing(Listening(1)) as pool:
        pool.submit(job.next_task(1, 1.0)).result()
    assert told == sorted(told)
    assert told[0] < 0.5 < 0.98 < told[-1]
    assert pool.tuned == []


@pytest.mark.filterwarnings("ignore")
def test_a_real_kernel_shows_one_bar_and_a_table(tiny, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(runs.__path__[0] + "/.."))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    source = f"import runs\nruns.run({tiny}, overrides=['channel.snr_db=0,3'], workers=1)"
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)])
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": str(tmp_path)}}).execute()
    bar, table = (output["data"]["text/html"] for output in notebook.cells[0].outputs)
    assert '<progress value="1.000">' in bar
    assert "rate rule" in bar
    assert "2/2 points" in bar
    assert (table.count("<tr>"), "<th>bler</th>" in table) == (3, True)
