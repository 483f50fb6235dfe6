"""Options that several commands share, declared once and handed over as one argument."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple


class OptionGroup(NamedTuple):
    """Marks a command's parameter, as `Annotated[T, OptionGroup(...)]`, as several options.

    `options` has Typer's annotation for each name, and none is required. `build` gets those that
    were given, by name, and makes the argument.
    """

    options: dict[str, Any]
    build: Callable[..., Any]


def expand_groups(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer needs it: with a parameter for each option of its groups."""
    groups, parameters = {}, []
    for name, parameter in inspect.signature(command).parameters.items():
        group = getattr(parameter.annotation, "__metadata__", [None])[0]
        if isinstance(group, OptionGroup):
            groups[name] = group
            parameters += [
                parameter.replace(name=option, annotation=annotation, default=None)
                for option, annotation in group.options.items()
            ]
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def expanded(**values: Any) -> None:
        for name, group in groups.items():
            taken = {option: values.pop(option) for option in group.options}
            given = {key: value for key, value in taken.items() if value is not None}
            values[name] = group.build(**given)
        command(**values)

    parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded
