"""The scores that traces and data sets record."""

import csv
import json
import threading

import gymnasium as gym
import numpy as np
import pytest

from conveyor_gym import InputError, evaluate
from conveyor_gym.agents import StocOpt
from conveyor_gym.evaluation.datasets import ImitationOptions
from conveyor_gym.evaluation.player import Player

PLANTS = {"conveyor": {"counts": [8] * 3}, "dock": {"counts": [4] * 3, "spurs": 2}}


class Counting:
    """Its scores change with each step. `had` keeps those that it moved by."""

    def __init__(self):
        self.had = []

    def reset(self, seed):
        self.step = 0
        self.random = np.random.default_rng(seed)

    def judge(self, view):
        return np.roll(np.arange(len(view.legal_actions), dtype=float), self.step)

    def scores(self, view):
        return self.judge(view)

    def take_best(self, view, scores):
        self.had.append(scores.tolist())
        return view.legal_actions[scores.argmin()]


class CountsAfter(Counting):
    def act(self, view):
        action = self.take_best(view, self.scores(view))
        self.step += 1
        return action


class CountsBefore(Counting):
    def act(self, view):
        self.step += 1
        return self.take_best(view, self.scores(view))


class NeverAsks(Counting):
    def act(self, view):
        action = self.take_best(view, self.judge(view))
        self.step += 1
        return action


class DrawsScores(CountsAfter):
    def judge(self, view):
        return self.random.permutation(len(view.legal_actions)).astype(float)


class DrawsAndNeverAsks(NeverAsks):
    judge = DrawsScores.judge


class CannotBeCopied(NeverAsks):
    def __init__(self):
        super().__init__()
        self.lock = threading.Lock()


each_agent = pytest.mark.parametrize(
    "kind", [CountsAfter, CountsBefore, NeverAsks, DrawsScores, DrawsAndNeverAsks, CannotBeCopied]
)


def traced_scores(agent, path, **plant):
    evaluate({"it": agent}, 2, trace=path, **plant)
    return [json.loads(row["scores"]) for row in csv.DictReader(path.read_text().splitlines())]


@each_agent
@pytest.mark.parametrize("plant", PLANTS.values(), ids=PLANTS)
def test_a_trace_has_the_scores_that_the_agent_moves_by_without_one(kind, plant, tmp_path):
    untraced = kind()
    evaluate({"it": untraced}, 2, **plant)
    traced = kind()
    assert traced_scores(traced, tmp_path / "trace.csv", **plant) == untraced.had
    assert vars(traced).keys() == vars(untraced).keys()


@each_agent
def test_a_data_set_has_the_scores_that_the_teacher_moved_by(kind):
    env = gym.make("ConveyorSmall-v0")
    info = env.reset(seed=0)[1]
    teacher = kind()
    teacher.reset(0)
    player = Player("it", teacher)
    for _ in range(5):
        action = ImitationOptions(scores=True).choose_and_label(
            player, env.view(), info, np.random.default_rng(0)
        )
        assert info["scores"][env.action_masks()].tolist() == teacher.had[-1]
        info = env.step(action)[-1]


def test_a_move_that_needed_no_scores_is_traced_with_them(tmp_path):
    line = {"line": [1, 2, 1], "accessible": 3}
    assert traced_scores(StocOpt(), tmp_path / "trace.csv", **line)[:2] == [[2, 1, 2], [0]]


def test_scores_that_are_no_numbers_are_refused_by_name(tmp_path):
    class Silent(NeverAsks):
        def scores(self, view):
            return None

    with pytest.raises(InputError, match="it: scores must return a number for each legal action"):
        traced_scores(Silent(), tmp_path / "trace.csv", counts=[2, 2])
