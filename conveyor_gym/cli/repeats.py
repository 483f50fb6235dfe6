"""Keeps a flag that is given twice from losing a value. Typer alone would keep only the last."""

import copy
from typing import Any

from typer.core import TyperCommand, TyperOption

from conveyor_gym.errors import InputError
from conveyor_gym.support.files.text import shorten


class CommandWithoutConflicts(TyperCommand):
    """A command that refuses two different values for an option that takes one."""

    # Typer's versions take the context's class from different packages.
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = self._parse_every_value(ctx, args)
        rest = super().parse_args(ctx, args)
        for option in self._single_valued_options():
            values = list(dict.fromkeys(given.get(option.name or "", [])))
            if len(values) > 1:
                raise InputError(
                    f'{option.opts[0]} takes one value, but is given "{shorten(values[0])}" and '
                    f'"{shorten(values[1])}". Give it once.'
                )
        return rest

    def _single_valued_options(self) -> list[TyperOption]:
        options = [each for each in self.params if isinstance(each, TyperOption)]
        return [option for option in options if not option.multiple and not option.is_flag]

    def _parse_every_value(self, ctx: Any, args: list[str]) -> dict[str, Any]:
        """Parses the arguments as if every option could be repeated."""
        lenient = copy.copy(self)
        lenient.params = [copy.copy(each) for each in self.params]
        for option in lenient._single_valued_options():
            option.multiple = True
        values, _, _ = lenient.make_parser(ctx).parse_args(list(args))
        return values
