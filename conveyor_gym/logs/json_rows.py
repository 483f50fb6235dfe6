"""Rows from JSON: a list of names, or records in a list or one a line."""

import ast
import json
import re
from typing import Any

from conveyor_gym.errors import InputError
from conveyor_gym.logs.columns import Found, find_boxes
from conveyor_gym.logs.headers import PLAIN, heading_strength
from conveyor_gym.logs.names import tidy
from conveyor_gym.logs.rows import Row


def json_boxes(text: str, column: str | None) -> Found:
    items = _parse(text)
    if isinstance(items, dict):
        lists = [value for value in items.values() if isinstance(value, list)]
        if len(lists) > 1:
            raise InputError("is a JSON object with several lists, and must be one list.")
        items = lists[0] if lists else [items]
    if not items:
        raise InputError("has no boxes.")
    if all(item and isinstance(item, dict) for item in items):
        keys = list(dict.fromkeys(key for item in items for key in item))
        rows = [
            Row(n, [name_of(item.get(key)) or "" for key in keys])
            for n, item in enumerate(items, 1)
        ]
        if len(keys) == 1 and column is None:
            column = keys[0]
        return find_boxes([Row(0, keys), *rows], column)
    if column is not None:
        raise InputError(f'is a plain JSON list, so it has no column "{column}".')
    names = [name_of(item) or "" for item in items]
    if "" in names:
        item = names.index("")
        shown = json.dumps(items[item], default=repr)[:40]
        raise InputError(f"has {shown} as item {item + 1}, which is no name.")
    if heading_strength(names[0]) == PLAIN and names.count(names[0]) == 1 < len(names):
        return Found(names[1:], names[0], [])
    return Found(names, None, [])


def name_of(value: Any) -> str | None:
    """A JSON value as the name of a destination, if it can be one."""
    is_name = (
        isinstance(value, str | int | float) and not isinstance(value, bool) and value == value
    )
    return str(value) if is_name and tidy(str(value)) else None


def _parse(text: str) -> Any:
    try:
        if text.lstrip().startswith("{") and re.search(r"}\s*\n{", text):
            return [json.loads(line) for line in text.split("\n") if line.strip()]
        is_python = re.match(r"\s*\[\s*'", text)  # A list as Python prints it.
        parsed = ast.literal_eval(text.strip()) if is_python else json.loads(text)
    except (ValueError, SyntaxError, TypeError, RecursionError) as error:
        raise InputError(f"is not valid JSON: {error}.") from None
    if not isinstance(parsed, list | dict):
        raise InputError("must hold a JSON list of destinations.")
    return parsed
