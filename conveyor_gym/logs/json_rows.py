"""Rows from JSON: a list of names, or records in a list or one a line."""

import json
from typing import Any

from conveyor_gym.errors import InputError
from conveyor_gym.logs.columns import Found, find_boxes
from conveyor_gym.logs.names import tidy
from conveyor_gym.logs.rows import Row


def json_boxes(text: str, column: str | None) -> Found:
    items = _parse(text)
    if isinstance(items, dict):
        lists = [value for value in items.values() if isinstance(value, list)]
        if len(lists) != 1:
            raise InputError("is a JSON object, and must be a list of destinations.")
        items = lists[0]
    if items and all(isinstance(item, dict) for item in items):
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
        raise InputError(
            f"has {json.dumps(items[item])[:40]} as item {item + 1}, which is no name."
        )
    return Found(names, None, [])


def name_of(value: Any) -> str | None:
    """A JSON value as the name of a destination, if it can be one."""
    is_name = (
        isinstance(value, str | int | float) and not isinstance(value, bool) and value == value
    )
    return str(value) if is_name and tidy(str(value)) else None


def _parse(text: str) -> Any:
    try:
        if text.lstrip().startswith("{") and "}\n{" in text.replace("\r", ""):
            return [json.loads(line) for line in text.split("\n") if line.strip()]
        parsed = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid JSON: {error}.") from None
    if not isinstance(parsed, list | dict):
        raise InputError("must hold a JSON list of destinations.")
    return parsed
