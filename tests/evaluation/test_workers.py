import importlib
import os

import pytest

from conveyor_gym import AgentError
from conveyor_gym.evaluation.workers import run_jobs
from tests.helpers import posix_only


class Unloadable:
    def __reduce__(self):
        return importlib.import_module, ("only_in_the_parent",)


def test_work_that_a_worker_cannot_load_names_the_missing_module():
    with pytest.raises(AgentError, match=r"cannot load.*only_in_the_parent"):
        list(run_jobs(Unloadable(), [1], 2))


def test_a_job_that_a_worker_cannot_load_names_the_missing_module():
    with pytest.raises(AgentError, match=r"passed between.*only_in_the_parent"):
        list(run_jobs(str, [Unloadable()], 2))


@posix_only
def test_a_worker_that_exits_is_not_put_down_to_memory():
    with pytest.raises(AgentError, match=r"died, with EXIT\(3\)\. An agent"):
        list(run_jobs(os._exit, [3], 2))
