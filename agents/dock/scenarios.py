"""StocOpt's principle on a dock, with the beam as each scenario's solver."""

from collections.abc import Sequence

import numpy as np

from conveyor_gym.agents.conveyor.scenarios import ScenarioAgent
from conveyor_gym.agents.dock.search import (
    USUAL_DEPTH,
    USUAL_WIDTH,
    Lookahead,
    beam_for,
    boxes_to_plan,
    score_after,
)
from conveyor_gym.agents.model import best_scored_action
from conveyor_gym.agents.overrides import overrides
from conveyor_gym.agents.players import ScenarioOptions
from conveyor_gym.agents.scenarios.schedule import run_scenarios
from conveyor_gym.conveyor.view import View
from conveyor_gym.dock.solver.beam import SOURCE, new_task, search
from conveyor_gym.dock.solver.pools import FIRST
from conveyor_gym.dock.view import DockView, dock_array, in_sight
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Floats

#: The defaults. A scenario costs a search for each action, so they are few and short.
_SCENARIOS, _LENGTH = 16, 5
_WIDTH, _MOST_AT_A_TIME = 8, 16
#: What plays when there is nothing to guess.
_PLAIN = Lookahead(USUAL_DEPTH, USUAL_WIDTH)


def stoc_opt_action(agent: ScenarioAgent, view: DockView) -> int:
    refuse_own_scoring(agent)
    agent.last_scenarios = None
    _show_feeder(agent, view)
    if overrides(agent, "scores"):
        return best_scored_action(agent, view)
    if view.complete or not view.waiting:
        return _PLAIN.act(view)
    actions = _worthwhile_actions(view)
    return actions[_mean_scores(agent, view, actions).argmin() if len(actions) > 1 else 0]


def stoc_opt_scores(agent: ScenarioAgent, view: DockView) -> Floats:
    refuse_own_scoring(agent)
    _show_feeder(agent, view)
    if view.complete or not view.waiting:
        return _PLAIN.scores(view)
    return _mean_scores(agent, view, view.legal_actions)


def _show_feeder(agent: ScenarioAgent, view: DockView) -> None:
    """Lets a sampler with memory watch the feeder, where boxes come into sight in their order."""
    if agent._has_memory():
        agent._observe(View(view.feeder, view.hidden, view.accessible, view.fork, view.exact))


def stoc_opt_options(agent: ScenarioAgent) -> ScenarioOptions:
    return ScenarioOptions(_scenario_count(agent), agent.seconds, _scenario_length(agent))


def _scenario_count(agent: ScenarioAgent) -> int | None:
    return _SCENARIOS if agent._is_default("scenarios") else agent.scenarios


def _scenario_length(agent: ScenarioAgent) -> int:
    return _LENGTH if agent._is_default("length") else agent.length


def refuse_own_scoring(agent: ScenarioAgent) -> None:
    """A dock calls neither method, so a user's own would be ignored in silence."""
    for method in "handicaps", "moves_left":
        if overrides(agent, method):
            own = f"{type(agent).__name__}.{method}"
            raise InputError(f"{own} is for one conveyor, and has no meaning on a dock.")


def _worthwhile_actions(view: DockView) -> list[int]:
    """Those that start a plan for the next box, and put off no take. Twins are left out."""
    beam, line = beam_for(view, USUAL_WIDTH), boxes_to_plan(view)
    search(beam, dock_array(view), new_task(line, 1, False))
    pools, pool = beam.pools, beam.cursor[SOURCE]
    return sorted(set(pools.facts[pool * pools.capacity : pools.ends[pool], FIRST].tolist()))


def _mean_scores(agent: ScenarioAgent, view: DockView, actions: Sequence[int]) -> Floats:
    if agent.stop_early:
        raise InputError("stop_early is for one conveyor, and has no meaning on a dock.")
    scenarios = _scenario_count(agent)
    length = _scenario_length(agent)
    budget = agent._budget(scenarios)._replace(keeps_late=True)
    seen, key = in_sight(view), agent.key(view)
    dock, feeder = dock_array(view), np.array(view.feeder, np.uint8)

    def solve(first: int, count: int) -> list[list[float]]:
        beam, rows = beam_for(view, _WIDTH), []
        for guess in agent._draw(seen, length, key, first, count):
            line = np.concatenate([feeder, guess])[: USUAL_DEPTH + len(guess)]
            line = line if len(line) else boxes_to_plan(view)
            ends = view.exact and len(line) == len(feeder) + sum(view.hidden or ())
            task = new_task(line, len(line), ends)
            rows.append([score_after(beam, dock, task, action) for action in actions])
        return rows

    solved: list[list[float]] = []
    if len(feeder) >= USUAL_DEPTH + min(length, sum(view.hidden or [length])):
        # The search ends before the first hidden box, so all scenarios are one. The mean is still
        # taken, since its rounding decides ties.
        agent.last_scenarios = 1
        rows = np.broadcast_to(solve(0, 1), (scenarios or 1, len(actions)))
    else:
        run_scenarios(solve, solved.extend, budget, batch=1, most_batches=_MOST_AT_A_TIME)
        agent.last_scenarios, rows = len(solved), np.array(solved)
    scores: Floats = rows.mean(axis=0)
    return scores
