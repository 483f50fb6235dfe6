"""All that evaluation, studies and the commands know of a problem."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import zip_longest
from typing import Any, ClassVar, NamedTuple

import gymnasium as gym

from conveyor_gym.core.graphs import BlockGraphs
from conveyor_gym.core.limits import MEMORY_LIMIT
from conveyor_gym.core.many_colors import ManyColorsEnv
from conveyor_gym.core.observations import Kind
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.single_env import SingleEnv
from conveyor_gym.core.vector_env import BatchEnv
from conveyor_gym.core.view import AnyView
from conveyor_gym.errors import TooLargeError
from conveyor_gym.support.drawing.scene import Drawable
from conveyor_gym.support.files.text import plural, quoted

#: It is told the work done, and the work in all.
Progress = Callable[[int, int], None]


class Best(NamedTuple):
    """The cost of the best known plan for a line. It is the optimum if it meets the bound."""

    cost: int
    lower_bound: int


class Solved(NamedTuple):
    """A plan in the user's own names."""

    document: dict[str, Any]  #: For JSON.
    columns: tuple[str, ...]  #: The first one numbers the rows, and the others are their keys.
    rows: list[dict[str, Any]]
    verdict: str


def say_verdict(best: Best, unit: str, boxes: int) -> str:
    cost = f"{plural(best.cost, unit)} for {plural(boxes, 'box')}"
    if best.cost == best.lower_bound:
        return f"The optimum is {cost}."
    return f"The best known plan takes {cost}. None takes fewer than {best.lower_bound:,}."


class Playable(ABC):
    """What `evaluate` needs of a built-in problem, or of a user's variant of one.

    Its environments take `reset(seed=, options={"line": ...})`, give `info["action_mask"]`, and
    have `view()`, which is what an agent acts on. An episode's cost is minus its return.
    """

    #: What a cost counts.
    unit: ClassVar[str]
    #: The columns of a trace that `describe` fills.
    trace_columns: tuple[str, ...]

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        #: What traces and pictures call the colors from 1 on. Without any, they show numbers.
        self.names: tuple[str, ...] = ()
        #: The mix that is being evaluated, if the setting is one of its choices.
        self.mix: Setting | None = None

    @abstractmethod
    def make_env(self) -> gym.Env[Any, Any]:
        """A new environment."""

    def make_batch(self, count: int) -> BatchEnv[Any] | None:
        """The native batch of the setting, if there is one."""
        return None

    def best(self, line: Sequence[int]) -> Best | None:
        """What a line costs in hindsight, or `None` if that cannot be had."""
        return None

    def scene(self, env: gym.Env[Any, Any]) -> Drawable:
        """What a picture of the environment shows."""
        return _unwrap(env)._scene().named(self.names)

    def check_start(self, env: gym.Env[Any, Any], line: Sequence[int]) -> None:  # noqa: B027
        """Raises `InputError` if an environment that was reset to this line shows another."""

    def make_judged_env(self) -> gym.Env[Any, Any]:
        """One whose steps also give `info["regret"]`, if the solver can tell it."""
        return self.make_env()

    @abstractmethod
    def ask_plan(self, planner: Any, line: Sequence[int]) -> Iterable[Any]:
        """The moves that a clairvoyant agent plans."""

    @abstractmethod
    def action_of(self, view: Any, move: Any) -> int:
        """The action of a planned move. If it has none, a `ValueError` lists the legal moves."""

    @abstractmethod
    def describe(self, view: Any, action: int) -> list[Any]:
        """A view and the action taken in it, as the cells under `trace_columns`."""

    def measure(self, actions: Sequence[int], cost: float) -> dict[str, float]:
        """What results tell of an episode, in order. It has "moves", whatever else it has."""
        return {"moves": len(actions)}

    def line_of(self, env: gym.Env[Any, Any]) -> list[int]:
        """All that is left on the environment's line, for a clairvoyant agent."""
        return _unwrap(env)._line()


class Problem(Playable):
    """A built-in problem in one setting. A new one is a subclass, and an entry in `problems.py`."""

    #: The class whose fields are the problem's options.
    options: ClassVar[type[Setting]]
    #: For each of its ids: the single environment, the batch, and their arguments.
    environments: ClassVar[Mapping[str, tuple[type, type, dict[str, int]]]]
    #: The one of those ids that has no arguments of its own.
    env_id: ClassVar[str]
    #: What plays a line that has more destinations than the environments have colors.
    many_colors_env: ClassVar[type[ManyColorsEnv]]
    #: The class of what its agents are shown.
    view_class: ClassVar[type[AnyView]]
    #: Its built-in observations, by name.
    observations: ClassVar[Mapping[str, Kind]]
    #: How the raw policy reads its default observation.
    graphs: ClassVar[type[BlockGraphs]]
    #: Whether the paper's table, claims and figures apply to it.
    is_the_papers: ClassVar[bool] = False
    #: What the cost from `best` is called in files.
    best_name: ClassVar[str] = "optimum"
    #: The agents that `conveyor-gym evaluate` compares by default.
    baselines: ClassVar[tuple[str, ...]]
    #: Those of `conveyor-gym study`: a simple one, and a strong one.
    studied: ClassVar[tuple[str, ...]]

    def make_env(self, **options: Any) -> gym.Env[Any, Any]:
        """A new environment of the setting."""
        single: type[gym.Env[Any, Any]] = self.environments[self.env_id][0]
        return single(**self.setting.arguments(), **options)

    def make_batch(self, count: int) -> BatchEnv[Any]:
        batch: BatchEnv[Any] = self.environments[self.env_id][1](count, **self.setting.arguments())
        return batch

    @abstractmethod
    def view_of(self, observation: Mapping[str, Any]) -> AnyView:
        """The view behind one of the environment's default observations."""

    @abstractmethod
    def best(self, line: Sequence[int]) -> Best:
        """A built-in problem always has one."""

    @abstractmethod
    def check_solvable(self) -> None:
        """Raises `TooLargeError` if the setting's lines are too long to judge every move of."""

    @abstractmethod
    def solve(self, line: Sequence[Hashable], memory_limit: float = MEMORY_LIMIT) -> Sequence[Any]:
        """The moves of a best plan."""

    @abstractmethod
    def solver_work(self, boxes: int) -> float:
        """A number in proportion to the time that `best` takes on a line of this length."""

    @abstractmethod
    def write_plan(
        self, line: Sequence[Hashable], memory_limit: float, progress: Progress
    ) -> Solved:
        """A best plan, for people. Positions count from 1."""

    @abstractmethod
    def needs_guess(self, view: Any) -> bool:
        """Whether the best action depends on the hidden boxes, as far as is quickly told."""

    def spell(self, boxes: Sequence[int]) -> str:
        """Boxes for a trace, with spaces between. A name that has one is in double quotes."""
        return " ".join(quoted(self.names[box - 1]) if self.names else str(box) for box in boxes)

    def spell_counts(self, counts: Sequence[int] | None) -> str:
        labels = [f"{quoted(name)}=" for name in self.names]
        pairs = zip_longest(labels, counts or (), fillvalue="")
        return " ".join(f"{label}{n}" for label, n in pairs)

    def is_solvable(self) -> bool:
        try:
            self.check_solvable()
        except TooLargeError:
            return False
        return True


def _unwrap(env: gym.Env[Any, Any]) -> SingleEnv[Any]:
    assert isinstance(env.unwrapped, SingleEnv)
    return env.unwrapped
