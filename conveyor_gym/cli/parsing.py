"""What the commands add to Typer: groups of options, and a check for repeated flags."""

import copy
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any, NamedTuple, TypeAlias, get_args

from typer.core import TyperCommand, TyperOption

from conveyor_gym.errors import InputError
from conveyor_gym.support.text import shorten

#: Click's context. Typer's versions take its class from different packages.
ClickContext: TypeAlias = Any


class OptionGroup(NamedTuple):
    """Several options that are declared once, and reach a command as one argument.

    A command takes a group by a parameter of the type `Annotated[Result, OptionGroup(...)]`.

    Attributes:
        options: The type of each option by name, as `Annotated[int, typer.Option(...)]`. None of
            them is required.
        build: Makes the command's argument. It gets the options that were given, as keywords.
    """

    options: Mapping[str, object]
    build: Callable[..., object]


def expand_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Wraps a command, so that Typer sees a parameter for each option of its groups."""
    groups = {}
    parameters = []
    for name, parameter in inspect.signature(command).parameters.items():
        group = _find_group(parameter)
        if group is None:
            parameters.append(parameter)
        else:
            groups[name] = group
            parameters.extend(_make_parameters(group))

    @functools.wraps(command)
    def expanded(**arguments: object) -> None:
        for name, group in groups.items():
            given = {}
            for option in group.options:
                value = arguments.pop(option)
                if value is not None:
                    given[option] = value
            arguments[name] = group.build(**given)
        command(**arguments)

    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded


def _find_group(parameter: inspect.Parameter) -> OptionGroup | None:
    for part in get_args(parameter.annotation):
        if isinstance(part, OptionGroup):
            return part
    return None


def _make_parameters(group: OptionGroup) -> list[inspect.Parameter]:
    """Makes a parameter for each option of a group. It is `None` if the option is not given."""
    parameters = []
    for name, annotation in group.options.items():
        value_type, option = get_args(annotation)
        parameter = inspect.Parameter(
            name,
            kind=inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[value_type | None, option],
        )
        parameters.append(parameter)
    return parameters


class CommandWithoutConflicts(TyperCommand):
    """A command that refuses two different values for an option that takes one.

    Typer alone would keep the last value, and drop the first without a word.
    """

    def parse_args(self, ctx: ClickContext, args: list[str]) -> list[str]:
        """Parses the arguments as Typer does, and then looks for an option with two values."""
        given = self._parse_every_value(ctx, args)
        remaining = super().parse_args(ctx, args)
        for option in _single_valued_options(self):
            distinct = list(dict.fromkeys(given.get(option.name or "", [])))
            if len(distinct) > 1:
                raise InputError(
                    f'{option.opts[0]} takes one value, but is given "{shorten(distinct[0])}" and '
                    f'"{shorten(distinct[1])}". Give it once.'
                )
        return remaining

    def _parse_every_value(self, ctx: ClickContext, args: list[str]) -> dict[str, list[str]]:
        """Parses the arguments as if every option could be repeated."""
        lenient = copy.copy(self)
        lenient.params = [copy.copy(parameter) for parameter in self.params]
        for option in _single_valued_options(lenient):
            option.multiple = True
        values, _, _ = lenient.make_parser(ctx).parse_args(list(args))
        return values


def _single_valued_options(command: TyperCommand) -> list[TyperOption]:
    options = [parameter for parameter in command.params if isinstance(parameter, TyperOption)]
    return [option for option in options if not option.multiple and not option.is_flag]
