"""Finds the boxes in nested JSON, each with the fields of the records around it."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from conveyor_gym.core.names import identity
from conveyor_gym.logs.headers import heading_strength
from conveyor_gym.logs.log_table import choice_error

#: The keys that lead to a value. Places in lists are left out.
Path = tuple[str, ...]
Fields = dict[Path, Any]
#: Where a record keeps its destination.
BOX: Path = ()


def leaf_paths(node: Any, path: Path = ()) -> Iterator[Path]:
    if isinstance(node, dict):
        for key, value in node.items():
            yield from leaf_paths(value, (*path, str(key)))
    elif isinstance(node, list):
        for item in node:
            yield from leaf_paths(item, path)
    elif path:
        yield path


def destination_paths(document: Any, column: str | None) -> set[Path]:
    """Those that end in the column. Else those of the commonest, outermost likely key."""
    counts = Counter(leaf_paths(document))
    if column is not None:
        end = f".{identity(column)}"
        return {path for path in counts if f".{identity('.'.join(path))}".endswith(end)}
    keys, depths = Counter[str](), dict[str, int]()
    for path, count in counts.items():
        keys[path[-1]] += count
        depths[path[-1]] = min(depths.get(path[-1], len(path)), len(path))
    likely = {key: count for key, count in keys.items() if heading_strength(key)}
    common = [key for key in likely if 2 * likely[key] > max(likely.values())]
    chosen = [key for key in common if depths[key] == min(map(depths.__getitem__, common))]
    if len(set(map(identity, chosen))) > 1:
        raise choice_error("several likely columns", chosen)
    return {path for path in counts if path[-1] in chosen}


class Records:
    """A record is an item of a list, or of an object that is keyed by serial numbers."""

    def __init__(self, paths: set[Path], is_named: bool) -> None:
        self._paths, self._is_named = paths, is_named
        self._ways = {path[:length] for path in paths for length in range(len(path) + 1)}

    def of(self, document: Any) -> Iterator[Fields]:
        return self._records(document, (), (), {}, False)

    def _records(
        self, node: Any, path: Path, name: Path, around: Fields, is_record: bool
    ) -> Iterator[Fields]:
        """`name` is the path without the keys that are serial numbers."""
        if isinstance(node, list) and path in self._ways:
            for item in node:
                yield from self._records(item, path, name, around, True)
            return
        if not isinstance(node, dict):
            yield around | {BOX: node if path in self._paths else None}
            return
        fields = around | dict(_fields(node, name, is_record))
        inner = {str(key): value for key, value in node.items() if (*path, str(key)) in self._ways}
        own = {key: value for key, value in inner.items() if (*path, key) in self._paths}
        lists = {key: value for key, value in inner.items() if _has_list(value)}
        # Beside the list of all boxes, a destination of the whole document is only a remark on it.
        inner = (own if is_record else lists or own) or inner
        if not inner:
            yield fields | {BOX: None}
        is_keyed = not own and all(any(map(str.isdigit, key)) for key in inner)
        is_keyed |= len(inner) > 1 and not (is_record or own or lists)
        if len(inner) > 1 and not is_keyed and not (lists and self._is_named):
            option = "--column, by the dotted end of its path"
            names = (".".join((*name, key)) for key in inner)
            raise choice_error("destinations in several places", names, option)
        for key in inner.keys() & lists.keys():  # The length of a list of boxes is no quantity.
            fields.pop((*name, key), None)
        if inner and is_keyed:  # A record that has no destination must not be passed over.
            inner = {str(k): v for k, v in node.items() if isinstance(v, dict) or str(k) in inner}
            plain = {(*name, k): v for k, v in node.items() if not isinstance(v, dict | list)}
            fields = around | plain
        for key, value in inner.items():
            below = name if is_keyed else (*name, key)
            yield from self._records(value, (*path, key), below, fields, is_record or is_keyed)


def _fields(node: dict[Any, Any], name: Path, counts: bool) -> Iterator[tuple[Path, Any]]:
    for key, value in node.items():
        if isinstance(value, dict):
            if not any(map(str.isdigit, str(key))):
                yield from _fields(value, (*name, str(key)), False)
        elif counts or not isinstance(value, list):  # A record's list stands for its length.
            yield (*name, str(key)), len(value) if isinstance(value, list) else value


def _has_list(node: Any) -> bool:
    return isinstance(node, list) or (isinstance(node, dict) and any(map(_has_list, node.values())))
