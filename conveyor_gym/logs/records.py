"""Finds the boxes in nested lists and dicts, each with the fields of the records around it."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import Any

from conveyor_gym.core.names import identity, name_of
from conveyor_gym.errors import InputError
from conveyor_gym.logs.layout import PLAIN, heading_strength, list_table
from conveyor_gym.logs.log_table import MOST_COLUMNS, LogTable, choice_error, is_place
from conveyor_gym.logs.rows import MOST_ROWS

#: The keys that lead to a value. Places in lists are left out.
Path = tuple[str, ...]
Fields = dict[Path, Any]
_BOX: Path = ()  # Where a record keeps its destination.


def record_table(document: Any, column: str | None, skips_empty: bool) -> LogTable:
    try:
        if not (paths := _destination_paths(Counter(_leaf_paths(document)), column)):
            return _without_known_key(document, column, skips_empty)
        records = list(islice(_records(document, paths, column is not None), MOST_ROWS + 1))
    except RecursionError:
        raise InputError("is JSON that is nested too deeply.") from None
    keys = dict.fromkeys(key for record in records for key in record if key != _BOX)
    others = [key for key in keys if key not in paths][:MOST_COLUMNS]
    cells = [[name_of(record.get(key)) or "" for key in (_BOX, *others)] for record in records]
    return list_table(cells, [column or min(paths)[-1], *map(".".join, others)], "record {}")


def _leaf_paths(node: Any, path: Path = ()) -> Iterator[Path]:
    if isinstance(node, dict):
        for key, value in node.items():
            yield from _leaf_paths(value, (*path, key))
    elif isinstance(node, list):
        for item in node:
            yield from _leaf_paths(item, path)
    elif path:
        yield path


def _destination_paths(leaves: Counter[Path], column: str | None) -> set[Path]:
    """Those that end in the column. Else those of the commonest, outermost likely key."""
    if column is not None:
        end = f".{identity(column)}"
        return {path for path in leaves if f".{identity('.'.join(path))}".endswith(end)}
    depths = defaultdict[str, list[int]](list)  # For each key, how deep each of its values lies.
    for path, count in leaves.items():
        depths[path[-1]] += [len(path)] * count
    likely = {key: len(depths[key]) for key in depths if heading_strength(key)}
    common = {key: min(depths[key]) for key in likely if 2 * likely[key] > max(likely.values())}
    chosen = [key for key in common if common[key] == min(common.values())]
    if len(set(map(identity, chosen))) > 1:
        raise choice_error("several likely columns", chosen)
    return {path for path in leaves if path[-1] in chosen}


def _records(document: Any, paths: set[Path], is_named: bool) -> Iterator[Fields]:
    """A record is an item of a list, or of an object that is keyed by serial numbers."""
    ways = {path[:length] for path in paths for length in range(len(path) + 1)}

    def walk(node: Any, path: Path, name: Path, around: Fields, in_record: bool) -> Iterator[Any]:
        """`name` is the path without the keys that are serial numbers."""
        if isinstance(node, list) and path in ways:
            for item in node:
                yield from walk(item, path, name, around, True)
            return
        if not isinstance(node, dict):
            yield around | {_BOX: node if path in paths else None}
            return
        keys = [key for key in node if (*path, key) in ways]
        own = [key for key in keys if (*path, key) in paths]
        own = [key for key in own if "." not in key] or own  # "dest" before "last.dest".
        lists = [key for key in keys if _has_list(node[key])]
        # Beside the list of all boxes, a destination of the whole document is only a remark on it.
        keys = (own if in_record else lists or own) or keys
        is_keyed = bool(keys) and not own and all(any(map(str.isdigit, key)) for key in keys)
        is_keyed |= len(keys) > 1 and not (in_record or own or lists)
        if len(keys) > 1 and not is_keyed and not (lists and is_named):
            names = (".".join((*name, key)) for key in keys)
            raise choice_error("destinations in several places", names, "--column, by its path")
        # A keyed record that has no destination must not be passed over.
        inner = {*keys, *(key for key in node if is_keyed and isinstance(node[key], dict))}
        rest = {key: value for key, value in node.items() if key not in inner}
        fields = around | dict(_fields(rest, name, in_record))
        if not inner:
            yield fields
        for key in filter(inner.__contains__, node):
            below = name if is_keyed else (*name, key)
            yield from walk(node[key], (*path, key), below, fields, in_record or is_keyed)

    return walk(document, (), (), {}, False)


def _fields(node: dict[str, Any], name: Path, counts: bool) -> Iterator[tuple[Path, Any]]:
    for key, value in node.items():
        if isinstance(value, dict):
            if not any(map(str.isdigit, key)):
                yield from _fields(value, (*name, key), False)
        elif isinstance(value, bool):
            yield (*name, key), json.dumps(value)
        elif counts or not isinstance(value, list):  # A record's list stands for its length.
            yield (*name, key), len(value) if isinstance(value, list) else value


def _has_list(node: Any) -> bool:
    return isinstance(node, list) or (isinstance(node, dict) and any(map(_has_list, node.values())))


def _without_known_key(items: Any, column: str | None, skips_empty: bool) -> LogTable:
    """The document's one list: of names, or of records that have one key or a numbered column."""
    known = dict.fromkeys(".".join(path[-2:]) for path in _leaf_paths(items))
    if isinstance(items, dict):
        lists = [value for value in items.values() if isinstance(value, list)]
        items = lists[0] if len(lists) == 1 else [items]
    if items and all(item and isinstance(item, dict) for item in items):
        keys = list(dict.fromkeys(key for item in items for key in item))
        if is_place(column, len(keys)) if column is not None else len(keys) == 1 == len(known):
            cells = [[name_of(item.get(key)) or "" for key in keys] for item in items]
            return list_table(cells, keys, "record {}", int(column or 1) - 1)
        wanted = "named like destination or color" if column is None else f'"{column}"'
        raise choice_error(f"no column {wanted}. Its keys are", known)
    if column is not None:
        raise InputError(f'is a plain JSON list, so it has no column "{column}".')
    names = [name_of(item) or "" for item in items]
    for number, (name, item) in enumerate(zip(names, items, strict=True), start=1):
        if not name and not (skips_empty and isinstance(item, str | None)):
            advice = ' To drop such items, give --ignore "".' * isinstance(item, str | None)
            shown = json.dumps(item)[:40]
            raise InputError(f"has {shown} as item {number}, which is no name.{advice}")
    if len(names) > 1 and heading_strength(names[0]) == PLAIN and names.count(names[0]) == 1:
        return list_table([[name] for name in names[1:]], names[:1], "item {}")
    return list_table([[name] for name in names], [], "item {}")
