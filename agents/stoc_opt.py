"""The paper's stochastic agents: `StocOpt`, `StocNear`, and `Stochastic`, which picks one.

They guess at the hidden boxes many times, and take the move that does best on average. Each guess
is a *scenario*. `scenarios/agent.py` has the loop that they share on one conveyor.

A move's score is the paper's f. The paper defines two other scores, which are left out. For StocOpt
both always pick the same move as f. For StocNear the first does too, and the second, as printed,
favors bad moves.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from conveyor_gym.agents.base import Batched, best_scored_action, overrides
from conveyor_gym.agents.beam import (
    USUAL_DEPTH,
    USUAL_WIDTH,
    Lookahead,
    beam_for,
    boxes_to_plan,
    score_after,
    worthwhile_actions,
)
from conveyor_gym.agents.exact.endgame import certain_action
from conveyor_gym.agents.near import near_moves_left
from conveyor_gym.agents.scenarios.agent import ScenarioAgent, ScenarioOptions
from conveyor_gym.agents.scenarios.samplers import (
    Sampler,
    check_can_follow,
    has_memory,
    matching_sampler,
    show_view,
)
from conveyor_gym.agents.scenarios.schedule import run_scenarios
from conveyor_gym.conveyor.solver.scenarios import choose_solvers, optimal_moves_left
from conveyor_gym.conveyor.view import View, require_conveyor, window_array
from conveyor_gym.core.limits import MAX_SECONDS, check_positive
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.view import AnyView
from conveyor_gym.dock.solver.beam import new_task
from conveyor_gym.dock.view import DockView, dock_array, in_sight
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Float64Array, UInt8Array
from conveyor_gym.support.compiled.overhead import clock
from conveyor_gym.support.compiled.simd import LANES

# On a dock a scenario costs a search for each action, so by default they are few and short.
_DOCK_SCENARIOS = 16
_DOCK_LENGTH = 5
_DOCK_BEAM_WIDTH = 8
_DOCK_SCENARIOS_AT_A_TIME = 16
#: This plays a dock when there is nothing to guess.
_PLAIN_BEAM = Lookahead(USUAL_DEPTH, USUAL_WIDTH)

#: The scenario lengths that the paper's policy chooses from (its Section 5.1).
LENGTHS = [10, 20, 40, 80]
#: If StocOpt finishes fewer scenarios than this at the shortest length, StocNear plays.
FEW_SCENARIOS = 10
#: StocOpt gets the longest length at which it finishes this many scenarios.
ENOUGH_SCENARIOS = 90
#: The length that StocNear gets.
USUAL_LENGTH = 40
#: `Stochastic` times this many scenarios to judge how many fit in its limit.
_TIMED_SCENARIOS = 128


class StocOpt(ScenarioAgent):
    """The paper's best agent: it solves guesses at the hidden boxes exactly, and averages.

    On a dock, a beam search takes the place of the exact solver.

    Args:
        scenarios: How many guesses a decision draws. By default 1,000, and on a dock 16.
        length: How many hidden boxes a guess has. By default 40, and on a dock 5.
        seed: With the view, it decides every draw.
        seconds: A time limit for each decision. Alone it replaces the number of scenarios.
        threads: How many threads share the scenarios. The scores do not depend on it.
        sampler: What draws the scenarios. By default, a uniform shuffle of the hidden boxes.
        stop_early: Stops drawing once no rival of the best move is worth more scenarios.

    Raises:
        InputError: A value is past its limit.

    Example:
        >>> from conveyor_gym import View
        >>> from conveyor_gym.agents import StocOpt
        >>> view = View(window=[1, 2, 1, 3], hidden=[5, 5, 5], accessible=4, fork=3)
        >>> view.moves[StocOpt(scenarios=200).act(view)]
        Move(position=1, length=1)
    """

    def act(self, view: AnyView) -> int:
        """Takes an action that is certain to be optimal, or else the `view`'s best by `scores`."""
        if isinstance(view, DockView):
            return self._act_on_dock(view)
        return super().act(require_conveyor(view))

    def scores(self, view: AnyView) -> Float64Array:
        """Computes the mean moves (or rounds) left after each legal action of the `view`."""
        if isinstance(view, DockView):
            return self._scores_on_dock(view)
        return super().scores(require_conveyor(view))

    def options_for(self, view_class: type[AnyView]) -> ScenarioOptions:
        """Tells what it draws for a view of this `view_class`, with the defaults filled in."""
        if not issubclass(view_class, DockView):
            return super().options_for(view_class)
        return ScenarioOptions(
            scenarios=self._scenario_count(default=_DOCK_SCENARIOS),
            seconds=self.seconds,
            length=self.length or _DOCK_LENGTH,
        )

    # One conveyor: `ScenarioAgent` draws the scenarios, and the solver judges them.

    def moves_left(self, view: View, scenarios: UInt8Array) -> NDArray[np.integer]:
        """Computes the fewest moves left after each move of the `view`, in each of `scenarios`."""
        most_boxes = view.accessible + view.visible + self._conveyor_length
        return optimal_moves_left(
            window_array(view), scenarios, view.moves, view.accessible, view.fork, most_boxes
        )

    def batch_size(self, view: View) -> int:
        """Counts the scenarios of this `view` that together take no longer than one does."""
        boxes = len(view.window) + self._conveyor_length
        if any(choose_solvers(boxes, view.accessible, view.fork)):
            return LANES
        return 1

    # A dock: each scenario is judged by a beam search after each action.

    def _act_on_dock(self, view: DockView) -> int:
        self._refuse_own_scoring()
        self.last_scenarios = None
        self._show_feeder(view)
        if overrides(self, "scores"):
            return best_scored_action(self.scores, view)
        if view.complete or not view.waiting:
            return _PLAIN_BEAM.act(view)
        actions = worthwhile_actions(view)
        if len(actions) == 1:
            return actions[0]
        return actions[self._mean_rounds(view, actions).argmin()]

    def _scores_on_dock(self, view: DockView) -> Float64Array:
        self._refuse_own_scoring()
        self._show_feeder(view)
        if view.complete or not view.waiting:
            return _PLAIN_BEAM.scores(view)
        return self._mean_rounds(view, view.legal_actions)

    def _mean_rounds(self, view: DockView, actions: Sequence[int]) -> Float64Array:
        """Averages the beam's score after each of the `actions` over the scenarios."""
        if self.stop_early:
            raise InputError("stop_early is for one conveyor, and has no meaning on a dock.")
        length = self.length or _DOCK_LENGTH
        budget = self._start_budget(_DOCK_SCENARIOS, keeps_late=True)
        known_boxes = in_sight(view)
        key = self.key(view)

        def solve(first: int, count: int) -> list[list[float]]:
            scenarios = self._draw(known_boxes, length, key, first, count)
            return _search_scenarios(view, scenarios, actions)

        guessed_boxes = min(length, sum(view.hidden or [length]))
        rows: list[list[float]] = []
        if len(view.feeder) >= USUAL_DEPTH + guessed_boxes:
            # The search ends before the first hidden box, so all scenarios are alike.
            rows = solve(first=0, count=1)
        else:
            run_scenarios(
                solve, rows.extend, budget, batch=1, most_batches=_DOCK_SCENARIOS_AT_A_TIME
            )
        self.last_scenarios = len(rows)
        means: Float64Array = np.mean(rows, axis=0)
        return means

    def _show_feeder(self, view: DockView) -> None:
        """Lets a sampler with memory watch the feeder, where boxes come into sight in order."""
        if has_memory(self.sampler):
            feeder = View(view.feeder, view.hidden, view.accessible, view.fork, view.exact)
            show_view(self.sampler, feeder)

    def _refuse_own_scoring(self) -> None:
        """Refuses a subclass whose own methods a dock would ignore in silence."""
        for method in ("handicaps", "moves_left"):
            if overrides(self, method):
                own = f"{type(self).__name__}.{method}"
                raise InputError(f"{own} is for one conveyor, and has no meaning on a dock.")


def _search_scenarios(
    view: DockView, scenarios: UInt8Array, actions: Sequence[int]
) -> list[list[float]]:
    """Scores the best plan after each of the `actions` (columns), in each scenario (rows)."""
    beam = beam_for(view, _DOCK_BEAM_WIDTH)
    dock = dock_array(view)
    feeder = np.array(view.feeder, np.uint8)
    boxes_to_come = len(feeder) + sum(view.hidden or ())
    rows = []
    for scenario in scenarios:
        line = np.concatenate([feeder, scenario])[: USUAL_DEPTH + len(scenario)]
        if not len(line):
            line = boxes_to_plan(view)
        task = new_task(line, len(line), ends=view.exact and len(line) == boxes_to_come)
        rows.append([score_after(beam, dock, task, action) for action in actions])
    return rows


def informed_stoc_opt(setting: Setting) -> StocOpt:
    """Makes StocOpt with its defaults, told as much about the lines as a learner could find out."""
    return StocOpt(sampler=matching_sampler(setting))


class StocNear(ScenarioAgent):
    """Like `StocOpt`, but it plays each scenario to its end by the near rule.

    It takes the same arguments, and by default draws 200 scenarios. It plays one conveyor only.
    """

    default_scenarios = 200

    def moves_left(self, view: View, scenarios: UInt8Array) -> NDArray[np.integer]:
        """Counts the near rule's moves after each move of the `view`, in each of `scenarios`."""
        return near_moves_left(view, scenarios)


#: The class of an agent, and the length of its scenarios.
Version = tuple[type[ScenarioAgent], int]


class Stochastic(Batched):
    """StocOpt with the longest scenarios that the time allows, or StocNear if it is too short.

    It times StocOpt on the first view of each size, which makes that one decision longer. As the
    paper advises, it takes the longest `length` of 10, 20, 40 and 80 at which 90 scenarios finish
    in time, or else 10. If fewer than 10 scenarios finish even then, it plays StocNear.

    Args:
        seconds: The time limit for each decision.
        seed: With the view, it decides every draw.
        threads: How many threads share the scenarios.
        sampler: What draws the scenarios. By default, a uniform shuffle of the hidden boxes.

    Attributes:
        chosen: The agent that made the last decision that needed scenarios.
    """

    def __init__(
        self,
        seconds: float = 1.0,
        seed: int = 0,
        *,
        threads: int = 1,
        sampler: Sampler | None = None,
    ) -> None:
        self.chosen: ScenarioAgent = StocOpt(
            seed=seed, seconds=seconds, threads=threads, sampler=sampler
        )
        self.seconds = check_positive("seconds", seconds, MAX_SECONDS)
        self.last_scenarios: int | None = None
        self._version_by_sizes: dict[tuple[int, int, int], Version] = {}
        self._episode_seed = 0

    def reset(self, seed: int) -> None:
        """Mixes an episode's `seed` into the agent's own."""
        self.chosen.reset(seed)
        self._episode_seed = seed

    def act(self, view: View) -> int:
        """Takes an action that is certain to be optimal, or else the `view`'s best by `scores`."""
        self.last_scenarios = None
        show_view(self.chosen.sampler, require_conveyor(view))
        action = certain_action(view, is_timed=True)
        if action is None:
            return best_scored_action(self.scores, view)
        return action

    def scores(self, view: View) -> Float64Array:
        """Computes the scores of the version that suits the `view`. Lower is better."""
        require_conveyor(view)
        sizes = (view.accessible, len(view.window), view.fork)
        if sizes not in self._version_by_sizes:
            self._version_by_sizes[sizes] = choose_version(
                lambda length: self._scenarios_in_time(view, length)
            )
        agent_class, length = self._version_by_sizes[sizes]
        self.chosen = self._build(agent_class, length)
        scores = self.chosen.scores(view)
        self.last_scenarios = self.chosen.last_scenarios
        return scores

    def _for_running_rows(
        self, job: Callable[[int], None], views: Sequence[AnyView], threads: int | None
    ) -> None:
        check_can_follow(self.chosen.sampler, views)
        super()._for_running_rows(job, views, threads)

    def _build(
        self, agent_class: type[ScenarioAgent], length: int, scenarios: int | None = None
    ) -> ScenarioAgent:
        """Makes an agent with the seeds, time limit, threads and sampler of this one."""
        agent = agent_class(
            scenarios=scenarios,
            length=length,
            seed=self.chosen.seed,
            seconds=self.chosen.seconds,
            threads=self.chosen.threads,
            sampler=self.chosen.sampler,
        )
        agent.reset(self._episode_seed)
        return agent

    def _scenarios_in_time(self, view: View, length: int) -> float:
        """Estimates how many scenarios of this length StocOpt finishes within the time limit."""
        probe = self._build(StocOpt, length, scenarios=_TIMED_SCENARIOS)
        start = clock()
        probe.scores(view)
        finished = probe.last_scenarios or 0
        if finished < _TIMED_SCENARIOS:
            return finished
        return finished * self.seconds / (clock() - start)


def choose_version(scenarios_at: Callable[[int], float]) -> Version:
    """Applies the paper's policy, given how many scenarios of a length StocOpt finishes in time."""
    if scenarios_at(LENGTHS[0]) < FEW_SCENARIOS:
        return StocNear, USUAL_LENGTH
    chosen = LENGTHS[0]
    for length in LENGTHS[1:]:
        if scenarios_at(length) < ENOUGH_SCENARIOS:
            break
        chosen = length
    return StocOpt, chosen


def scenario_options(agent: object, view_class: type[AnyView]) -> ScenarioOptions:
    """Tells what any agent draws for a view of this class. Most agents draw nothing."""
    if isinstance(agent, ScenarioAgent):
        return agent.options_for(view_class)
    if isinstance(agent, Stochastic):
        return ScenarioOptions(seconds=agent.seconds)
    return ScenarioOptions()
