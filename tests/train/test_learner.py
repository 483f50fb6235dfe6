"""What a run does for any learner: it resumes it as it was, and stops it before harm is done."""

import os
import random
import shutil
import tempfile
from collections import Counter

import numpy as np
import pytest
import torch
from stable_baselines3.common.sb2_compat.rmsprop_tf_like import RMSpropTFLike
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from torch.optim import LBFGS, SGD, Adam
from torch.optim import lr_scheduler as schedules

from conveyor_gym import InputError
from conveyor_gym.agents import Near
from conveyor_gym.train import Config, Learner, train
from conveyor_gym.train.checkpoint import Checkpoint
from conveyor_gym.train.ladder.run import Ladder, LadderRun, measure_curve
from conveyor_gym.train.learner import to_arrays
from conveyor_gym.train.legacy.ppo import ConveyorPpoLearner
from conveyor_gym.train.run import start_learner
from conveyor_gym.train.state import pack, unpack
from tests.helpers import DATA, full_disk

TINY = {"accessible": 4, "visible": 1, "counts": (6, 6, 6), "episodes": 2}


class Bowl(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.point = torch.nn.Parameter(torch.tensor([1.0, -2.0]))
        self.register_buffer("mask", torch.tensor([0, -torch.inf]))
        self.visits = []

    def forward(self):
        self.visits.append(len(self.visits))
        return (self.point**4).sum()

    def get_extra_state(self):
        return {"visits": self.visits}

    def set_extra_state(self, state):
        self.visits = state["visits"]


class Descent(Learner):
    """Rolls down a bowl, with no chance involved."""

    @classmethod
    def agent(cls, about, arrays):
        return Near()

    def __init__(self, config, seed, optimizer=Adam, schedule=None, dtype=torch.float32):
        super().__init__(config, seed)
        self.module = Bowl().to(dtype)
        self.optimizer = optimizer(self.module.parameters(), lr=0.02)
        self.schedule = (schedule or (lambda it: schedules.StepLR(it, 2, 0.5)))(self.optimizer)

    def advance(self, progress):
        def loss():
            self.optimizer.zero_grad()
            (value := self.module()).backward()
            return value

        value = self.optimizer.step(loss).item()
        self.schedule.step()
        return 1, {"loss": value}

    def policy_arrays(self):
        return to_arrays({"point": self.module.point})


@pytest.mark.parametrize(
    "options",
    [
        {"optimizer": lambda *given, lr: LBFGS(*given, lr, max_iter=3)},
        {"optimizer": RMSpropTFLike},
        {"dtype": torch.bfloat16},
        {"optimizer": SGD, "schedule": lambda it: schedules.MultiStepLR(it, [2, 4, 4])},
        {"schedule": lambda it: schedules.LambdaLR(it, lambda step: 1 / (1 + step))},
        {"schedule": lambda it: schedules.OneCycleLR(it, 0.1, 8)},
        {"optimizer": lambda given, lr: Adam([{"params": given, "rule": print}], lr)},
    ],
    ids=["lbfgs", "numbers", "bfloat16", "milestones", "lambda", "one cycle", "code in a group"],
)
def test_a_restored_learner_goes_on_as_if_it_had_never_stopped(options):
    whole = Descent(None, 0, **options)
    resumed = Descent(None, 0, **options)
    for _ in range(3):
        whole.advance(0)
    resumed.restore(whole.state())
    for learner in [whole, resumed] * 3:
        learner.advance(0)
    assert torch.equal(resumed.module.point, whole.module.point)
    assert resumed.module.visits == whole.module.visits
    assert resumed.optimizer.param_groups[0].keys() == whole.optimizer.param_groups[0].keys()


def test_a_second_network_is_restored_and_a_part_of_the_first_is_stored_once():
    stopped = Descent(None, 0)
    resumed = Descent(None, 0)
    for learner in stopped, resumed:
        learner.target = Bowl()
        learner.alias = learner.module
    stopped.target.point.data.fill_(7)
    resumed.restore(stopped.state())
    assert resumed.target.point.tolist() == [7, 7]
    assert unpack(stopped.state()).keys() == {"module", "optimizer", "schedule", "target"}


def test_a_one_cycle_schedule_follows_a_longer_budget():
    short, longer = (
        Descent(None, 0, schedule=lambda it, n=n: schedules.OneCycleLR(it, 0.1, n)) for n in (4, 9)
    )
    for _ in range(4):
        short.advance(0)
    longer.restore(short.state())
    for _ in range(5):
        longer.advance(0)
    assert longer.schedule.last_epoch == 9


def test_plain_state_comes_back_with_its_types_and_other_objects_are_refused():
    state = {1: (None, True, -np.inf), "1": [np.float32(2), np.arange(2)], (1, 2): Counter("aab")}
    assert repr(unpack(pack({"module": state}))["module"]) == repr(state)
    with pytest.raises(InputError, match="cannot hold module/extra/0, a object"):
        pack({"module": {"extra": [object()]}})


def test_a_checkpoint_of_format_3_goes_on_as_if_it_had_never_stopped(tmp_path, short_curve):
    shutil.copy(DATA / "training-v3/checkpoint.npz", tmp_path)
    config = Config("tests.train.test_learner:Descent", **TINY, steps=6)
    train(config, tmp_path)
    resumed = start_learner(config, Checkpoint.load(tmp_path, config))
    whole = Descent(None, 0)
    for _ in range(6):
        whole.advance(0)
    torch.testing.assert_close(resumed.module.point, whole.module.point)
    assert resumed.module.visits == [0, 1, 2, 3, 4, 5]


@pytest.mark.parametrize("name", ["point", "loss"])
def test_a_run_that_diverges_says_so_and_keeps_what_it_had(name, tmp_path):
    class Diverging(Descent):
        def advance(self, progress):
            steps, metrics = super().advance(progress)
            if progress and name == "point":
                self.module.point.data[0] = torch.nan
            return steps, {"loss": np.inf} if progress and name == "loss" else metrics

    with pytest.raises(InputError, match=f"diverged: {name} is no longer finite"):
        train(config := Config(Diverging, **TINY, steps=2), tmp_path)
    assert Checkpoint.load(tmp_path, config).history.steps == 1
    assert np.load(tmp_path / "policy.npz")["point"] == pytest.approx([0.98, -1.98])


@pytest.mark.parametrize("rate", [1e15, np.inf])
def test_ppo_that_diverges_within_an_update_says_so(rate, tmp_path):
    class Reckless(ConveyorPpoLearner):
        def advance(self, progress):
            self.config.tuning["learning_rate"] = rate
            return super().advance(progress)

    sizes = {"conveyors": 2, "n_steps": 8, "batch_size": 4}
    with pytest.raises(InputError, match="diverged"):
        train(Config(Reckless, **TINY, steps=1000, hyperparameters=sizes), tmp_path)


def test_nan_for_a_loss_that_was_not_computed_is_no_divergence(tmp_path, short_curve):
    class Sparing(Descent):
        def advance(self, progress):
            loss = super().advance(progress)[1]["loss"]
            return 1, {"loss": loss if len(self.module.visits) % 2 else np.nan, "no_loss": np.nan}

    train(config := Config(Sparing, **TINY, steps=30), tmp_path)
    assert Checkpoint.load(tmp_path, config).history.steps == 30


def test_a_dock_value_that_diverges_does_not_hang_its_search(tmp_path):
    wild = {"learning_rate": 1, "weight_decay": 20, "stretches": 1, "boxes": 8}
    with pytest.raises(InputError, match="diverged"):
        train(Config("learned", **TINY, spurs=2, steps=10**6, hyperparameters=wild), tmp_path)


@pytest.mark.parametrize(("room", "name"), [(100, "tfevents"), (12_000, r"curve\.png")])
def test_a_run_on_a_full_disk_names_the_file_and_goes_on_later(room, name, tmp_path, drawn_curve):
    config = Config(Descent, **TINY, steps=2)
    with full_disk(room), pytest.raises(OSError, match=name):
        train(config, tmp_path)
    train(config, tmp_path)
    board = EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    assert [event.step for event in board.Scalars("train/loss")] == [1, 2]
    assert not list(tmp_path.glob("*.tmp"))


def test_training_leaves_the_callers_global_state_alone(tmp_path, monkeypatch):
    def state():
        generators = random.getstate(), np.random.get_state(), torch.get_rng_state().numpy()  # noqa: NPY002
        return *generators, torch.get_num_threads(), torch.is_grad_enabled()

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    threads = torch.get_num_threads()
    torch.set_num_threads(2)
    with torch.no_grad():
        before = state()
        config = Config(Descent, **TINY, steps=1)
        train(config, tmp_path / "run")
        ladder = Ladder(config.setting, steps=640, seeds=1, episodes=2)
        measure_curve(ladder, LadderRun("dqn-features", 0))
        after = state()
    torch.set_num_threads(threads)
    np.testing.assert_equal(after, before)
    assert not [name for name in os.listdir(tmp_path) if "SB3" in name]
