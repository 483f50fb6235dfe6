"""All that evaluation, studies and the commands know of a *problem*: the conveyor or the dock."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import zip_longest
from typing import Any, ClassVar, NamedTuple

from conveyor_gym.core.containers import Unchecked
from conveyor_gym.core.graphs import BlockGraphs
from conveyor_gym.core.limits import MEMORY_LIMIT
from conveyor_gym.core.many_colors import ManyColorsEnv
from conveyor_gym.core.observations import AnyEnv, Kind, OfProblem
from conveyor_gym.core.setting import Setting
from conveyor_gym.core.single_env import SingleEnv, line_of
from conveyor_gym.core.vector_env import BatchEnv, simulation_of
from conveyor_gym.core.view import AnyObservation, AnyView, ShownView
from conveyor_gym.errors import TooLargeError
from conveyor_gym.support.drawing.scene import Drawable
from conveyor_gym.support.text import plural, quoted

#: A function that is told the work done, and the work in all.
Progress = Callable[[int, int], None]


class EnvClasses(NamedTuple):
    """What an environment id makes."""

    single: type
    batch: type
    arguments: Mapping[str, int] = {}  #: The id's own defaults.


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
    """Says in a sentence what the best plan costs, and whether it is proven optimal."""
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
    #: It follows the error of an agent, which may have been written for another problem's views.
    error_hint = ""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        #: What traces and pictures call the colors from 1 on. Without any, they show numbers.
        self.names: tuple[str, ...] = ()

    @abstractmethod
    def make_env(self) -> AnyEnv:
        """Makes a new environment."""

    def make_batch(self, count: int) -> BatchEnv[ShownView] | None:
        """Makes the native batch of the setting, if there is one."""
        return None

    def best(self, line: Sequence[int]) -> Best | None:
        """Finds what a line costs in hindsight, or `None` if that cannot be had."""
        return None

    def scene(self, env: AnyEnv) -> Drawable:
        """Gathers what a picture of the environment shows."""
        assert isinstance(env.unwrapped, SingleEnv)
        return simulation_of(env.unwrapped).scenes()[0].named(self.names)

    def check_start(self, env: AnyEnv, line: Sequence[int]) -> None:  # noqa: B027 (Ours cannot fail.)
        """Raises `InputError` if an environment that was reset to this line shows another."""

    def make_judged_env(self) -> AnyEnv:
        """Makes an environment whose steps also give `info["regret"]`, where that is known."""
        return self.make_env()

    @abstractmethod
    def ask_plan(self, planner: Unchecked, line: Sequence[int]) -> Iterable[Unchecked]:
        """Asks a clairvoyant agent for its moves."""

    @abstractmethod
    def action_of(self, view: ShownView, move: Unchecked) -> int:
        """Finds a planned move's action. If it has none, a `ValueError` lists the legal moves."""

    @abstractmethod
    def describe(self, view: ShownView, action: int) -> list[object]:
        """Writes a view and the action taken in it as the cells under `trace_columns`."""

    def measure(self, actions: Sequence[int], cost: float) -> dict[str, float]:
        """Measures an episode, in the order in which results tell it. There is always "moves"."""
        return {"moves": len(actions)}

    def line_of(self, env: AnyEnv) -> list[int]:
        """Lists all that is left on the environment's line, for a clairvoyant agent."""
        return line_of(env)


class Problem(Playable):
    """The conveyor or the dock, in one setting."""

    #: The class whose fields are the problem's options.
    options: ClassVar[type[Setting]]
    #: Its environments, by id.
    environments: ClassVar[Mapping[str, EnvClasses]]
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
    #: The agents of `conveyor-gym study`: a simple one, and a strong one.
    studied: ClassVar[tuple[str, ...]]

    def make_env(self, **options: object) -> AnyEnv:
        """Makes a new environment of the setting, with any further options."""
        env_class = self.environments[self.setting.env_id].single
        env: AnyEnv = env_class(**self.setting.arguments(), **options)
        return env

    def make_batch(self, count: int) -> BatchEnv[ShownView]:
        """Makes a native batch of `count` plants of the setting."""
        batch_class = self.environments[self.setting.env_id].batch
        batch: BatchEnv[ShownView] = batch_class(count, **self.setting.arguments())
        return batch

    @abstractmethod
    def view_of(self, observation: Mapping[str, AnyObservation]) -> AnyView:
        """Recovers the view behind one of the environment's default observations."""

    @abstractmethod
    def best(self, line: Sequence[int]) -> Best:
        """Finds what a line costs in hindsight."""

    @abstractmethod
    def check_solvable(self) -> None:
        """Raises `TooLargeError` if the setting's lines are too long to judge every move of."""

    @abstractmethod
    def solve(
        self, line: Sequence[Hashable], memory_limit: float = MEMORY_LIMIT
    ) -> Sequence[OfProblem]:
        """Finds the moves of a best plan."""

    @abstractmethod
    def solver_work(self, boxes: int) -> float:
        """Estimates the time that `best` takes on a line of this length, in no fixed unit."""

    @abstractmethod
    def write_plan(
        self, line: Sequence[Hashable], memory_limit: float, progress: Progress
    ) -> Solved:
        """Writes a best plan for people. Positions count from 1."""

    @abstractmethod
    def needs_guess(self, view: ShownView) -> bool:
        """Tells whether the best action depends on the hidden boxes, as far as is quickly told."""

    def spell(self, boxes: Sequence[int]) -> str:
        """Writes boxes for a trace, with spaces between. A name that has one is in quotes."""
        if self.names:
            return " ".join(quoted(self.names[box - 1]) for box in boxes)
        return " ".join(map(str, boxes))

    def spell_counts(self, counts: Sequence[int] | None) -> str:
        """Writes counts for a trace, each after its color's name if the colors have names."""
        labels = [f"{quoted(name)}=" for name in self.names]
        pairs = zip_longest(labels, counts or (), fillvalue="")
        return " ".join(f"{label}{count}" for label, count in pairs)

    def is_solvable(self) -> bool:
        """Tells whether the solver can judge every move of the setting's lines."""
        try:
            self.check_solvable()
        except TooLargeError:
            return False
        return True
