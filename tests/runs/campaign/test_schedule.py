from runs.archive.writer import CountStore
from runs.campaign.links import LinkCampaign
from runs.campaign.schedule import Schedule
from runs.experiment.experiment import load_experiment


def test_only_an_idle_worker_compiles_what_another_is_compiling():
    experiment = load_experiment(
        {"code": {"family": ["ldpc", "random"]}, "channel": {"block_length": [8, 16]}}
    )
    schedule = Schedule(LinkCampaign(experiment).jobs(CountStore()), {})

    def take(idle):
        task = (job := schedule.next_job(8, idle)) and job.next_task(4, 1.0)
        return task and (task.point.code.family, task.point.channel.block_length)

    assert [take(False), take(False), take(False)] == [("ldpc", 8), ("random", 8), None]
    assert take(True) == ("ldpc", 16)
