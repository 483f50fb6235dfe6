"""Ways to spend less on what a test is not about. `make test-all` takes none of them."""

from conveyor_gym import SUITE
from conveyor_gym.agents import StocOpt
from conveyor_gym.dock.solver import api as dock_solver
from conveyor_gym.evaluation import workers
from tests.helpers import effort


def start_one_worker(monkeypatch):
    """Gives each pool one process. Agents and results still travel between processes."""
    start_pool = workers._start_pool

    def start_small_pool(pickled, workers):
        return start_pool(pickled, effort(1, workers))

    monkeypatch.setattr(workers, "_start_pool", start_small_pool)


def shorten_the_suite(monkeypatch):
    """Leaves each task of the suite with only its first lines and their stored costs."""
    lines = effort(20, 200)
    for task in SUITE.values():
        columns = {name: costs[:lines] for name, costs in task._columns.items()}
        monkeypatch.setattr(task, "_columns", columns)
    monkeypatch.setattr("conveyor_gym.evaluation.suite.run.LINES", lines)


def train_beside_a_hasty_stoc_opt(monkeypatch):
    """Gives few scenarios to the StocOpt that a training run is compared with at its end."""
    from conveyor_gym.train import validation

    make_baseline = effort(lambda setting: StocOpt(16), validation.informed_stoc_opt)
    monkeypatch.setattr(validation, "informed_stoc_opt", make_baseline)


def solve_docks_roughly(monkeypatch):
    """Narrows the beam that finds a dock's best known plan, and leaves out the proof."""
    monkeypatch.setattr(dock_solver, "_USUAL_WIDTH", effort(16, dock_solver._USUAL_WIDTH))
    monkeypatch.setattr(dock_solver, "_PROOF_BOXES", effort(0, dock_solver._PROOF_BOXES))
