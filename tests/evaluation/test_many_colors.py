"""More destinations than the environments have colors, on the conveyor and on the dock."""

import json

import numpy as np
import pytest

from conveyor_gym import InputError, evaluate, optimum, solve_dock
from conveyor_gym.agents import make_agent
from conveyor_gym.core.many_colors import pool_counts
from tests.dock_reference import Dock, replay
from tests.evaluation.shortcuts import solve_docks_roughly

PROBLEMS = [
    {},
    {"visible": 0},
    {"spurs": 3, "accessible": 2},
    {"spurs": 2, "accessible": 3, "visible": 0},
]
LINE = np.random.default_rng(0).permutation([*range(1, 301), *[1, 2, 3] * 60, 257, 257]).tolist()


@pytest.mark.parametrize("setting", PROBLEMS, ids=str)
def test_high_color_numbers_cost_what_the_environment_charges_for_low_ones(setting, monkeypatch):
    solve_docks_roughly(monkeypatch)
    line = np.random.default_rng(1).integers(1, 7, 90)
    agents = {name: make_agent(name) for name in ("near", "oracle")}
    low, high = (evaluate(agents, lines=[each], **setting) for each in (line, 256 * line))
    for name in agents:
        assert high.to_dict()["agents"][name]["costs"] == low.to_dict()["agents"][name]["costs"]
        assert high.moves[name] == low.moves[name]


@pytest.mark.parametrize("setting", PROBLEMS, ids=str)
def test_views_tell_the_true_counts_of_what_is_in_sight_and_nothing_of_the_order(
    setting, monkeypatch
):
    solve_docks_roughly(monkeypatch)

    def views_of(line):
        views = []
        evaluate({"spy": lambda v: views.append(v) or v.legal_actions[0]}, 1, line=line, **setting)
        return views

    views, others = views_of(LINE), views_of(LINE[:100] + LINE[:99:-1])
    assert views[:20] == others[:20]
    first = views[0]
    seen = list(dict.fromkeys(LINE[: len(first.window_boxes())]))
    hidden = LINE[len(first.window_boxes()) :]
    assert list(first.hidden[: len(seen)]) == list(map(hidden.count, seen))
    assert (sum(first.hidden), len(first.hidden), views[-1].complete) == (len(hidden), 255, True)


def test_pooled_counts_keep_the_total_and_the_most_frequent():
    assert pool_counts([1, 9, 0, 2, 1, 1, 7, 1], 251) == [9, 7, 3, 3]
    assert pool_counts([1, 0, 9], 251) == [1, 9, 0, 0]


@pytest.mark.parametrize("spurs", [1, 3])
def test_a_dock_plan_tells_all_colors_apart(spurs):
    plan = solve_dock(LINE, spurs, 3, 3, 1, width=20)
    assert plan.lower_bound <= plan.rounds == replay(Dock.start(LINE, spurs, 3, 3, 1), plan.actions)
    assert plan.rounds <= optimum(LINE, 3, 3)


@pytest.mark.parametrize("dock", [(), ("--spurs", 2, "--accessible", 2)])
def test_the_commands_take_such_a_log(cli, tmp_path, dock, monkeypatch):
    solve_docks_roughly(monkeypatch)
    (log := tmp_path / "log.txt").write_text("\n".join(f"Shop {box}" for box in LINE))
    plan = cli.json("solve", log, *dock)
    results = cli.json("evaluate", "--line", log, "--agent", "learned", *dock)
    assert results["best_known"] == [plan["rounds" if dock else "optimum"]]
    assert results["agents"]["learned"]["gap"] >= 0
    assert "300 destinations" in cli.error("study", "--line", log, "--out", tmp_path / "study")


def test_advice_takes_any_number_of_hidden_destinations(cli):
    hidden = ",".join(f"Shop {number}={1 + number % 4}" for number in range(600))
    answer = cli.output("advise", "--window", "Shop 1,Shop 2,Shop 1", "--hidden", hidden, "--json")
    assert json.loads(answer)["move"]["destination"] == "Shop 2"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"count_error": 0.1}, "count_error cannot"),
        ({"trace": "unused.csv"}, "trace cannot"),
        ({"visible": 500}, "in sight at once"),
        ({"counts": [5]}, "either counts"),
    ],
)
def test_what_cannot_work_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        evaluate({"near": make_agent("near")}, 1, line=LINE, **options)
