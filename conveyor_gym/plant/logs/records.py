"""Finds the boxes in nested lists and dicts, each with the fields of the records around it."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import TypeAlias

from conveyor_gym.core.names import identity, name_of
from conveyor_gym.errors import InputError
from conveyor_gym.plant.logs.documents import Node
from conveyor_gym.plant.logs.headings import Strength, heading_strength
from conveyor_gym.plant.logs.layout import list_table
from conveyor_gym.plant.logs.questions import MOST_COLUMNS, ask_to_choose
from conveyor_gym.plant.logs.table import MOST_ROWS, Table, is_column_number
from conveyor_gym.plant.logs.values import has_digit

#: The keys that lead to a value. Places in lists are left out.
KeyPath: TypeAlias = tuple[str, ...]
Record: TypeAlias = dict[KeyPath, Node]
#: Where a record keeps its destination.
_DESTINATION: KeyPath = ()


def record_table(document: Node, column: str | None, skips_empty: bool) -> Table:
    """Makes a table with a row for each box of a document.

    Args:
        document: Nested lists and dicts.
        column: The key of the destinations, or the dotted end of their path.
        skips_empty: Whether the user drops empty destinations, so that a list may have some.
    """
    try:
        paths = _find_destinations(Counter(_leaf_paths(document)), column)
        if not paths:
            return _without_known_key(document, column, skips_empty)
        walker = _Walker(paths, is_named=column is not None)
        records = list(islice(walker.walk(document), MOST_ROWS + 1))
    except RecursionError:
        raise InputError("is JSON that is nested too deeply.") from None
    keys = dict.fromkeys(key for record in records for key in record if key != _DESTINATION)
    others = [key for key in keys if key not in paths][:MOST_COLUMNS]
    rows = [[_cell(record.get(key)) for key in (_DESTINATION, *others)] for record in records]
    headings = [column or min(paths)[-1], *map(".".join, others)]
    return list_table(rows, headings, "record {}")


def _cell(value: Node) -> str:
    return name_of(value) or ""


def _leaf_paths(node: Node, path: KeyPath = ()) -> Iterator[KeyPath]:
    if isinstance(node, dict):
        for key, value in node.items():
            yield from _leaf_paths(value, (*path, key))
    elif isinstance(node, list):
        for item in node:
            yield from _leaf_paths(item, path)
    elif path:
        yield path


def _find_destinations(leaves: Counter[KeyPath], column: str | None) -> set[KeyPath]:
    """Finds the paths that end in the column, or else in the commonest, outermost likely key."""
    if column is not None:
        end = f".{identity(column)}"
        return {path for path in leaves if f".{identity('.'.join(path))}".endswith(end)}

    counts: Counter[str] = Counter()
    depths = defaultdict(list)
    for path, count in leaves.items():
        if heading_strength(path[-1]):
            counts[path[-1]] += count
            depths[path[-1]].append(len(path))
    common = {key: min(depths[key]) for key in counts if 2 * counts[key] > max(counts.values())}
    outermost = [key for key, depth in common.items() if depth == min(common.values())]
    if len(set(map(identity, outermost))) > 1:
        raise ask_to_choose("several likely columns", outermost)
    return {path for path in leaves if path[-1] in outermost}


class _Walker:
    """Yields a document's records: the items of lists, or of objects keyed by serial numbers."""

    def __init__(self, paths: set[KeyPath], is_named: bool) -> None:
        self._paths = paths
        self._ways = {path[:length] for path in paths for length in range(len(path) + 1)}
        self._is_named = is_named

    def walk(
        self,
        node: Node,
        path: KeyPath = (),
        name: KeyPath = (),
        around: Record | None = None,
        is_in_record: bool = False,
    ) -> Iterator[Record]:
        """Yields the records below a node.

        Args:
            node: A part of the document.
            path: The keys that lead to it.
            name: The path without the keys that are serial numbers.
            around: The fields of the records around it.
            is_in_record: Whether it is, or lies in, an item of a list or of a keyed object.
        """
        around = around or {}
        if isinstance(node, list) and path in self._ways:
            for item in node:
                yield from self.walk(item, path, name, around, is_in_record=True)
            return
        if not isinstance(node, dict):
            yield around | {_DESTINATION: node if path in self._paths else None}
            return

        inner, is_keyed = self._keys_to_follow(node, path, name, is_in_record)
        rest = {key: value for key, value in node.items() if key not in inner}
        fields = around | dict(_fields(rest, name, counts_lists=is_in_record))
        if not inner:
            yield fields
        for key, value in node.items():
            if key in inner:
                inner_name = name if is_keyed else (*name, key)
                yield from self.walk(
                    value, (*path, key), inner_name, fields, is_in_record or is_keyed
                )

    def _keys_to_follow(
        self, node: dict[str, Node], path: KeyPath, name: KeyPath, is_in_record: bool
    ) -> tuple[set[str], bool]:
        """Finds an object's keys that lead to boxes, and whether those keys are serial numbers."""
        keys = [key for key in node if (*path, key) in self._ways]
        own = [key for key in keys if (*path, key) in self._paths]
        own = [key for key in own if "." not in key] or own  # "dest" before "last.dest".
        lists = [key for key in keys if _has_list(node[key])]
        # Beside the list of all boxes, a destination of the whole document is only a remark on it.
        if lists and not is_in_record:
            keys = lists
        elif own:
            keys = own

        are_numbered = bool(keys) and not own and all(map(has_digit, keys))
        are_side_by_side = len(keys) > 1 and not (is_in_record or own or lists)
        if are_numbered or are_side_by_side:
            # A keyed record that has no destination must not be passed over.
            return {*keys, *(key for key in node if isinstance(node[key], dict))}, True
        if len(keys) > 1 and not (lists and self._is_named):
            names = (".".join((*name, key)) for key in keys)
            raise ask_to_choose("destinations in several places", names, "--column, by its path")
        return set(keys), False


def _fields(
    node: dict[str, Node], name: KeyPath, counts_lists: bool
) -> Iterator[tuple[KeyPath, Node]]:
    """Yields an object's plain values by their paths. A record's list stands for its length."""
    for key, value in node.items():
        path = (*name, key)
        if isinstance(value, dict):
            if not has_digit(key):
                yield from _fields(value, path, counts_lists=False)
        elif isinstance(value, list):
            if counts_lists:
                yield path, len(value)
        elif isinstance(value, bool):
            yield path, json.dumps(value)
        else:
            yield path, value


def _has_list(node: Node) -> bool:
    if isinstance(node, dict):
        return any(map(_has_list, node.values()))
    return isinstance(node, list)


def _without_known_key(document: Node, column: str | None, skips_empty: bool) -> Table:
    """Reads the document's one list: of names, or of records with one key or a numbered column."""
    items = _only_list(document)
    records = [item for item in items if item and isinstance(item, dict)]
    if not records or len(records) < len(items):
        if column is not None:
            raise InputError(f'is a plain JSON list, so it has no column "{column}".')
        return _table_of_names(items, skips_empty)

    all_keys = dict.fromkeys(".".join(path[-2:]) for path in _leaf_paths(document))
    keys = list(dict.fromkeys(key for record in records for key in record))
    if column is None and not len(keys) == len(all_keys) == 1:
        raise ask_to_choose("no column named like destination or color. Its keys are", all_keys)
    if column is not None and not is_column_number(column, len(keys)):
        raise ask_to_choose(f'no column "{column}". Its keys are', all_keys)
    rows = [[_cell(record.get(key)) for key in keys] for record in records]
    return list_table(rows, keys, "record {}", index=int(column or 1) - 1)


def _only_list(document: Node) -> list[Node]:
    if isinstance(document, list):
        return document
    if isinstance(document, dict):
        lists = [value for value in document.values() if isinstance(value, list)]
        if len(lists) == 1:
            return lists[0]
    return [document]


def _table_of_names(items: list[Node], skips_empty: bool) -> Table:
    names = list(map(_cell, items))
    for number, (name, item) in enumerate(zip(names, items, strict=True), start=1):
        is_empty = not name and isinstance(item, str | None)
        if name or (is_empty and skips_empty):
            continue
        problem = f"has {json.dumps(item)[:40]} as item {number}, which is no name."
        if is_empty:
            problem += ' To drop such items, give --ignore "".'
        raise InputError(problem)

    headings = []
    if (
        len(names) > 1
        and heading_strength(names[0]) == Strength.PLAIN
        and names.count(names[0]) == 1
    ):
        headings = [names.pop(0)]
    return list_table([[name] for name in names], headings, "item {}")
