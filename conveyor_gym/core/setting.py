"""A *setting*: the sizes of a plant, and where its lines come from.

Each option is declared once, as a field of `Setting`, or of `DockSetting` if only a dock has it.
The environments, `evaluate` and the commands take their options, defaults and flags from there. To
add an option:

1. Add its field, and check its value in `checked`.
2. Add its type to `CommonOptions`, just below. Editors and type checkers read that.
3. Describe it in the docstring of `ConveyorEnv`. A field of `Setting` is an option of the dock too.
4. Make it take effect. An environment's kernels read it from a column of the `Supply`, in
   `rows.py`. An option on the order of random lines is an argument of `order_line`, in `lines.py`,
   and of `make_line`, by which `Setting.evaluation_line` makes the lines of `evaluate`. Also list
   such an option in `ORDER_OPTIONS`, so that it is refused beside given lines, and refuse it in
   `checked` beside any other order. `resampling.py` and the agents' `matching_sampler` draw hidden
   boxes as a shuffle unless they are taught the new order.

Every setting is a list of `choices`, from which each episode draws one. A mix has many, and any
other setting is its own only choice.
"""

import functools
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, Self, TypedDict, TypeVar, get_args

import numpy as np

from conveyor_gym.core.containers import Unchecked, check_colors, check_counts
from conveyor_gym.core.limits import MAX_BOXES, check_integer, check_number, check_sizes
from conveyor_gym.core.lines import (
    check_cycle_length,
    check_pool,
    check_run_length,
    count_colors,
    make_line,
)
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Int64Array

#: The boxes of each color in the paper's benchmark.
COUNTS = (80, 80, 80, 80, 80)

#: The options that order a random line, each with the value that turns it off.
ORDER_OPTIONS = {"run_length": 1, "cycle_length": 0}

#: Keyword arguments by name. Each value has the type of its own option.
Arguments = dict[str, Any]
_Constructor = TypeVar("_Constructor", bound=Callable[..., None])


def option(default: object, kind: type, meaning: str, shown: object = None) -> Unchecked:
    """Declares a field of a setting that is also a flag of the commands.

    Args:
        default: The value of the option if it is not given.
        kind: What the command line reads: `int`, `float` or `list`.
        meaning: The flag's help.
        shown: How the help words the default, if not as it is.
    """
    if shown is None:
        shown = default
    return field(default=default, metadata={"kind": kind, "meaning": meaning, "shown": shown})


class CommonOptions(TypedDict, total=False):
    """The types that a caller may give for the fields of `Setting`."""

    accessible: int
    visible: int
    fork: int
    counts: Iterable[int] | None
    run_length: float
    cycle_length: int
    count_error: float
    line: Iterable[int] | None


class PoolOption(TypedDict, total=False):
    """The type of `Setting.lines`. It stands apart, since `evaluate` has a `lines` of its own."""

    lines: Iterable[Iterable[Hashable]] | None


@dataclass(frozen=True)
class Setting(ABC):
    """The options that the conveyor and the dock share. Build a checked setting with `of`."""

    accessible: int = option(10, int, "Boxes that the forklift can reach (A).")
    visible: int = option(20, int, "Boxes behind those that can be seen (V).")
    fork: int = option(3, int, "The most boxes in one move (F).")
    counts: Sequence[int] = option(None, list, "Boxes of each color.", COUNTS)
    run_length: float = option(1, float, "The mean length of a production run.", "shuffled")
    cycle_length: int = option(
        0, int, "Each line repeats a pattern of this many boxes.", "no pattern"
    )
    count_error: float = option(0, float, "The error of the counts that agents see: 0.1 is 10%.")
    #: The one line to play, or `None` for random lines of `counts`.
    line: Sequence[int] | None = None
    #: A pool of lines, of which each episode draws one. `counts` then has the most of each color.
    lines: Sequence[Sequence[int]] | None = None

    #: The id with which `gym.make` builds this setting from its `arguments()`.
    env_id: ClassVar[str]
    #: The options that describe the plant itself. The others describe its lines.
    sizes: ClassVar[tuple[str, ...]] = ("accessible", "visible", "fork")
    #: Whether its environment tells which of the `choices` an episode has drawn, as "sizes" in the
    #: default observation and "setting" in the info. Only `ConveyorMix-v0` does.
    shows_sizes: ClassVar[bool] = False

    @classmethod
    def of(cls, *values: Unchecked, **options: Unchecked) -> Self:
        """Builds the setting of these options, and checks it."""
        return cls(*values, **options).checked()

    @classmethod
    def can_be_built(cls, sizes: Mapping[str, int]) -> bool:
        """Tells whether sizes that are each allowed go together. A study skips the others."""
        return True

    def checked(self) -> Self:
        """Returns a copy with plain values and every default filled in. It refuses a bad value."""
        accessible, fork = check_sizes(self.accessible, self.fork)
        visible = check_integer("visible", self.visible, 0, MAX_BOXES)
        run_length = check_run_length(self.run_length)
        setting = replace(
            self,
            accessible=accessible,
            visible=visible,
            fork=fork,
            run_length=run_length,
            cycle_length=check_cycle_length(self.cycle_length, run_length),
            count_error=check_number("count_error", self.count_error, 0, 1),
        )
        return replace(setting, **self._check_source())

    def _check_source(self) -> Arguments:
        """Checks the one of `counts`, `line` and `lines` that is given, and works out `counts`."""
        given = [name for name in ("counts", "line", "lines") if getattr(self, name) is not None]
        if "counts" in given and "line" in given:
            raise InputError("Give either counts, for shuffled lines, or one line, but not both.")
        if len(given) > 1:
            raise InputError(f"Give either {given[0]} or a pool of lines, but not both.")
        if not given:
            return {"counts": COUNTS}
        if given == ["counts"]:
            counts = check_counts("counts", self.counts)
            if not any(counts):
                raise InputError(f"counts must add up to at least 1 box, not {list(counts)}.")
            return {"counts": counts}

        for name, turned_off in ORDER_OPTIONS.items():
            if getattr(self, name) != turned_off:
                raise InputError(f"{name} is for random lines: a given line has its own order.")
        if given == ["line"]:
            line = tuple(check_colors("line", self.line).tolist())
            return {"line": line, "counts": count_colors(line)}
        pool = check_pool(self.lines)
        return {"lines": pool, "counts": pool.counts}

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        """A setting never changes, so the copies of an environment share it, and its pool."""
        return self

    @property
    def choices(self) -> Sequence["Setting"]:
        """The settings that an episode may draw."""
        return (self,)

    @property
    def exact(self) -> bool:
        """Whether agents are shown the true counts."""
        return not self.count_error

    @functools.cached_property
    def boxes(self) -> int:
        """The most boxes that a line has."""
        if self.lines is None:
            return sum(self.counts)
        return check_pool(self.lines).boxes

    @property
    def pool(self) -> Sequence[Sequence[int]]:
        """The given lines, be they one or many. There are none where lines are random."""
        if self.line is not None:
            return (self.line,)
        return self.lines or ()

    @property
    def draws_from_pool(self) -> bool:
        """Whether some of its episodes draw their line from `lines`."""
        return any(choice.lines is not None for choice in self.choices)

    @property
    def source_id(self) -> int:
        """A number that is the same for those settings of a mix that share their given lines."""
        return id(self.lines or self.line or self)

    @property
    @abstractmethod
    def window(self) -> int:
        """How many boxes at the front of the line are known at a time."""

    @property
    @abstractmethod
    def actions(self) -> int:
        """The size of the action space."""

    @abstractmethod
    def action_numbers(self, sizes: Mapping[str, int]) -> Int64Array:
        """Finds, for each action of a plant with these `sizes`, the same action's number here.

        Raises:
            InputError: That plant is larger.
        """

    def evaluation_line(self, seed: int, episode: int) -> Int64Array:
        """Makes the line of an episode of `evaluate`."""
        if self.pool:
            return np.array(self.pool[episode % len(self.pool)], np.int64)
        return make_line(
            self.counts, seed, episode, run_length=self.run_length, cycle_length=self.cycle_length
        )

    def arguments(self) -> Arguments:
        """Lists the arguments of `of` and `gym.make` that give this setting. They suit JSON."""
        return self.plant_sizes() | self.line_arguments()

    def plant_sizes(self) -> dict[str, int]:
        """Lists the values of `sizes`, by name."""
        return {size: getattr(self, size) for size in self.sizes}

    def line_arguments(self) -> Arguments:
        """Lists the `arguments` other than the sizes. Those at their default are left out."""
        arguments: Arguments = {}
        if self.lines is not None:
            arguments["lines"] = [list(line) for line in self.lines]
        elif self.line is not None:
            arguments["line"] = list(self.line)
        else:
            arguments["counts"] = list(self.counts)
        for name in COMMON_OPTIONS:
            is_default = getattr(self, name) == getattr(Setting, name)
            if name not in (*self.sizes, "counts") and not is_default:
                arguments[name] = getattr(self, name)
        return arguments


#: The fields of `Setting` that are flags of the commands.
COMMON_OPTIONS = tuple(each.name for each in fields(Setting) if each.metadata)


def check_room(name: str, size: int, room: int) -> None:
    """Refuses a size that a policy's spaces cannot hold."""
    if size > room:
        raise InputError(
            f"The policy was trained on another setting, which has room for {name}={room}. "
            f"This one has {name}={size}."
        )


def split_options(
    options: Mapping[str, object], allowed: type, setting_class: type[Setting]
) -> tuple[Arguments, Arguments]:
    """Splits an environment's options into those of its setting and those of its simulation.

    Raises:
        TypeError: An option is no key of `allowed`, which is a `TypedDict`.
    """
    field_names = {each.name for each in fields(setting_class)}
    setting_options = {}
    simulation_options = {}
    for name, value in options.items():
        if name not in allowed.__annotations__:
            raise TypeError(
                f"The environment got an unexpected keyword argument {name!r}. "
                f"Its options include {', '.join(allowed.__annotations__)}."
            )
        if name in field_names:
            setting_options[name] = value
        else:
            simulation_options[name] = value
    return setting_options, simulation_options


def show_options(*owners: type) -> Callable[[_Constructor], _Constructor]:
    """Makes `help` and the reference spell out a constructor's `**options: Unpack[...]`.

    Each option is shown with the default that it has in one of the `owners`, the classes that it is
    passed on to. Options of no owner remain under `**options`. Only the signature changes.
    """
    defaults = {}
    for owner in owners:
        for name, parameter in inspect.signature(owner).parameters.items():
            defaults[name] = parameter.default

    def decorate(constructor: _Constructor) -> _Constructor:
        signature = inspect.signature(constructor)
        *parameters, rest = signature.parameters.values()
        types = get_args(rest.annotation)[0].__annotations__
        for name, annotation in types.items():
            if name in defaults:
                parameter = inspect.Parameter(name, rest.KEYWORD_ONLY, annotation=annotation)
                parameters.append(parameter.replace(default=defaults[name]))
        if types.keys() - defaults.keys():
            parameters.append(rest)
        vars(constructor)["__signature__"] = signature.replace(parameters=parameters)
        return constructor

    return decorate
