"""Tables from JSON: a list of names, or records at any depth, or a record a line. Also XES."""

import ast
import json
import re
from dataclasses import replace
from typing import Any

from conveyor_gym.core.names import name_of
from conveyor_gym.errors import InputError
from conveyor_gym.logs.headers import PLAIN, heading_strength
from conveyor_gym.logs.json_records import BOX, Records, destination_paths, leaf_paths
from conveyor_gym.logs.layout import find_table, list_table
from conveyor_gym.logs.log_table import MOST_COLUMNS, LogTable, choice_error
from conveyor_gym.logs.rows import LogRow, check_row_count


def json_table(text: str, column: str | None, skips_empty: bool) -> LogTable:
    document = _xes_events(text) if text.lstrip().startswith("<") else _by_rows(_parse(text))
    try:
        if paths := destination_paths(document, column):
            return _from_records(document, paths, column)
        return _without_known_key(document, column, skips_empty)
    except RecursionError:
        raise InputError("is JSON that is nested too deeply.") from None


def _xes_events(text: str) -> list[dict[str, Any]]:
    """The events of process mining's XES as records. A trace's own keys start with "case:"."""
    from defusedxml import ElementTree

    def fields(node: Any, prefix: str = "") -> dict[str, Any]:
        return {prefix + each.get("key"): each.get("value") for each in node if each.get("key")}

    try:
        traces = ElementTree.fromstring(text.strip()).iterfind("{*}trace")
        return [fields(t, "case:") | fields(e) for t in traces for e in t.iterfind("{*}event")]
    except (ValueError, SyntaxError) as error:
        raise InputError(f"is not valid XES: {error}.") from None


def _by_rows(document: Any) -> Any:
    """A table that is stored by columns, as pandas does it, or by serial numbers, as a list."""

    def listed(node: Any) -> Any:
        is_keyed = isinstance(node, dict) and all(re.search(r"\d", str(key)) for key in node)
        return list(node.values()) if is_keyed and not any(map(_is_nested, node.values())) else node

    document = listed(document)
    if not isinstance(document, dict):
        return document
    names, rows = document.get("columns"), document.get("data")
    if not (isinstance(names, list) and isinstance(rows, list) and {*map(type, rows)} == {list}):
        names, columns = list(document), list(map(listed, document.values()))
        is_table = all(isinstance(c, list) and not any(map(_is_nested, c)) for c in columns)
        if not is_table or len(columns) < 2 or len(set(map(len, columns))) > 1:
            return document
        rows = list(zip(*columns, strict=True))
    return [dict(zip(map(str, names), row, strict=False)) for row in rows]


def _is_nested(value: Any) -> bool:
    return isinstance(value, dict | list)


def _from_records(document: Any, paths: set[tuple[str, ...]], column: str | None) -> LogTable:
    records = []
    for record in Records(paths, column is not None).of(document):
        records.append(record)
        check_row_count(len(records))
    keys = dict.fromkeys(key for record in records for key in record if key != BOX)
    others = [key for key in keys if key not in paths][:MOST_COLUMNS]
    rows = [
        LogRow(number, [name_of(record.get(key)) or "" for key in (BOX, *others)])
        for number, record in enumerate(records, start=1)
    ]
    headings = [column or min(paths)[-1], *map(".".join, others)]
    return LogTable(rows, 0, headings, place="record {}", is_report=False)


def _without_known_key(document: Any, column: str | None, skips_empty: bool) -> LogTable:
    """The document's one list: of names, or of records that have one key or a numbered column."""
    items = document
    if isinstance(document, dict):
        lists = [value for value in document.values() if isinstance(value, list)]
        items = lists[0] if len(lists) == 1 else [document]
    if items and all(item and isinstance(item, dict) for item in items):
        keys = list(dict.fromkeys(str(key) for item in items for key in item))
        paths = dict.fromkeys(".".join(path[-2:]) for path in leaf_paths(document))
        if column is None and len(keys) == 1 == len(paths):
            column = keys[0]
        elif column is None or not column.isdigit():
            wanted = "named like destination or color" if column is None else f'"{column}"'
            raise choice_error(f"no column {wanted}. Its keys are", paths)
        rows = [
            LogRow(n, [name_of(item.get(key)) or "" for key in keys])
            for n, item in enumerate(items, 1)
        ]
        table = find_table([LogRow(0, keys), *rows], keys[0] if column == "1" else column, keys)
        return replace(table, place="record {}", is_report=False)
    if column is not None:
        raise InputError(f'is a plain JSON list, so it has no column "{column}".')
    names = [name_of(item) or "" for item in items]
    for number, (name, item) in enumerate(zip(names, items, strict=True), start=1):
        if not name and not (skips_empty and isinstance(item, str | None)):
            shown = json.dumps(item, default=repr)[:40]
            advice = ' To drop such items, give --ignore "".' * isinstance(item, str | None)
            raise InputError(f"has {shown} as item {number}, which is no name.{advice}")
    if names and heading_strength(names[0]) == PLAIN and names.count(names[0]) == 1 < len(names):
        return list_table(names[1:], names[0], "item {}")
    return list_table(names, None, "item {}")


def _parse(text: str) -> Any:
    try:
        if text.lstrip().startswith("{") and re.search(r"}\s*[\r\n]{", text):
            return [json.loads(line) for line in re.split("[\r\n]", text) if line.strip()]
        is_python = re.match(r"\s*\[\s*'", text)  # A list as Python prints it.
        parsed = ast.literal_eval(text.strip()) if is_python else json.loads(text)
    except (ValueError, SyntaxError, TypeError, RecursionError) as error:
        raise InputError(f"is not valid JSON: {error}.") from None
    if not isinstance(parsed, list | dict):
        raise InputError("must hold a JSON list of destinations.")
    return parsed
