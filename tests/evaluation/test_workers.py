"""Jobs in worker processes, and jobs that this process shares with helpers."""

import functools
import multiprocessing
import os
import time

import pytest

from conveyor_gym import evaluate
from conveyor_gym.agents import Near, Random
from conveyor_gym.evaluation import runner, workers
from conveyor_gym.evaluation.workers import count_helpers, share_jobs


def make_work(tmp_path, in_helper):
    """Makes work that holds this process at its first job until a helper has taken another."""
    parent = os.getpid()
    sign = tmp_path / "helped"

    def work(job):
        if os.getpid() != parent:
            sign.touch()
            return in_helper()
        deadline = time.monotonic() + 120
        while not sign.exists():
            assert time.monotonic() < deadline, "no helper came"
            time.sleep(0.01)
        return "here"

    return work


def test_a_helper_takes_jobs_from_the_back(tmp_path):
    work = make_work(tmp_path, in_helper=lambda: "helper")
    assert sorted(share_jobs(work, [0, 1], helpers=1)) == [(0, "here"), (1, "helper")]


@pytest.mark.once
def test_the_job_of_a_helper_that_dies_is_done_here(tmp_path):
    work = make_work(tmp_path, in_helper=functools.partial(os._exit, 3))
    assert sorted(share_jobs(work, [0, 1], helpers=1)) == [(0, "here"), (1, "here")]


@pytest.mark.once
def test_a_busy_helper_ends_when_the_results_are_no_longer_wanted(tmp_path):
    before = set(multiprocessing.active_children())
    work = make_work(tmp_path, in_helper=functools.partial(time.sleep, 600))
    results = share_jobs(work, [0, 1], helpers=1)
    assert next(results) == (0, "here")
    results.close()
    assert set(multiprocessing.active_children()) <= before


def test_jobs_are_done_where_no_process_can_start(monkeypatch):
    def refuse(*args, **kwargs):
        raise OSError("This system has no semaphores.")

    monkeypatch.setattr(workers, "_start_pool", refuse)
    assert list(share_jobs(time.sleep, [0.2, 0], helpers=2)) == [(0.2, None), (0, None)]


def test_the_error_of_a_job_reaches_the_caller():
    with pytest.raises(ValueError, match="one"):
        list(share_jobs(int, ["one"], helpers=1))


@pytest.mark.parametrize(("cpus", "helpers"), [(1, 0), (2, 1), (64, 3)])
def test_each_helper_has_a_cpu_of_its_own(monkeypatch, cpus, helpers):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(cpus), raising=False)
    assert count_helpers() == helpers


def test_shared_jobs_give_the_trace_of_one_process(tmp_path):
    agents = {"near": Near(), "random": Random()}
    evaluate(agents, 3, counts=[5, 5], workers=1, trace=tmp_path / "alone.csv")
    evaluate(agents, 3, counts=[5, 5], workers=None, trace=tmp_path / "shared.csv")
    assert (tmp_path / "shared.csv").read_text() == (tmp_path / "alone.csv").read_text()


@pytest.mark.parametrize(
    ("arguments", "is_shared"),
    [([], True), (["--workers", 1], False), (["--agent", "near"], False)],
)
def test_the_command_shares_only_the_baselines_unasked(cli, monkeypatch, arguments, is_shared):
    calls = []

    def share_with_nobody(work, jobs, helpers):
        calls.append(helpers)
        return share_jobs(work, jobs, helpers=0)

    monkeypatch.setattr(runner, "share_jobs", share_with_nobody)
    cli.output("evaluate", "--counts", "3,3", "--episodes", 1, *arguments)
    assert bool(calls) == is_shared
