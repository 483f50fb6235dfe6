"""Lists and dicts from JSON, JSON Lines, XES and rows of key=value."""

import ast
import json
import re
from collections.abc import Iterable
from typing import TypeAlias, TypeGuard
from xml.etree.ElementTree import Element

from conveyor_gym.errors import InputError
from conveyor_gym.plant.logs.headings import heading_strength
from conveyor_gym.plant.logs.values import has_digit

#: What JSON can hold.
Node: TypeAlias = "dict[str, Node] | list[Node] | str | float | bool | None"

_JSON = re.compile(r'\s*(\[\s*(["\'{\[\]]|(null|true|false|-?[\d.]+)\s*(,|\]\s*$))|\{\s*")')
_XES = re.compile(r"\s*<.{0,2000}?\blog\b.*?<trace\b", re.DOTALL)
_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html|table)", re.IGNORECASE)
_PAIR = re.compile(r'\b([^\W\d][\w.]{0,50})=("[^"]*"|.*?)(?= *[,;|\t]| +[\w.]{1,50}=| *$)')
_LEVEL_OR_PAIRS = re.compile(r"INFO|WARN\w*|ERROR|DEBUG|\b[\w.]{1,50}=.*")
_LINE_END = re.compile("[\r\n]")


def read_document(text: str, file_name: str, column: str | None) -> Node:
    """Parses a text as records, or gives None if it is in none of these formats."""
    if _XES.match(text):
        return _read_xes(text)
    if _MARKUP.match(text):
        raise InputError("is HTML or XML. Save it as .xlsx or CSV.")
    is_named_json = file_name.lower().endswith((".json", ".json.gz"))
    if _JSON.match(text) or (is_named_json and text.strip()):
        return _by_rows(_parse_json(text))
    if _has_pairs(text, column):
        return [_read_pairs(line) for line in _LINE_END.split(text) if re.search(r"\w", line)]
    return None


def _has_pairs(text: str, column: str | None) -> bool:
    """Tells whether the rows are made of key=value, and have the destination's key."""

    def names_the_destination(name: str) -> bool:
        return name == column or bool(heading_strength(name))

    top = _LINE_END.split(text[:10_000])[:20]
    keys = [key for line in top for key, _ in _PAIR.findall(line)]
    plain_cells = [cell for line in top if "=" not in line for cell in re.split("[,;|\t]", line)]
    # Pairs below a header are only the text of some cell.
    has_a_header = any(map(names_the_destination, plain_cells))
    return sum(map(names_the_destination, keys)) > 1 and not has_a_header


def _read_pairs(line: str) -> Node:
    """Reads a row of key=value. What stands before the first key, often a time, is the "prefix"."""
    record: dict[str, Node] = {"prefix": _LEVEL_OR_PAIRS.sub("", line).strip(" []\t;,|:-")}
    for key, value in _PAIR.findall(line):
        record[key] = value.strip('"')
    return record


def _read_xes(text: str) -> Node:
    """Reads the events of XES, the format of process mining. A trace's keys start with "case:"."""
    from defusedxml import ElementTree

    def fields(element: Element, prefix: str = "") -> dict[str, Node]:
        keyed = (child for child in element if child.get("key"))
        return {prefix + child.attrib["key"]: child.get("value") for child in keyed}

    try:
        log = ElementTree.fromstring(text.strip())
    except (ValueError, SyntaxError) as error:
        raise InputError(f"is not valid XES: {error}.") from None
    events: list[Node] = []
    for trace in log.iterfind("{*}trace"):
        case = fields(trace, "case:")
        events += [case | fields(event) for event in trace.iterfind("{*}event")]
    return events


def _parse_json(text: str) -> Node:
    is_json_lines = text.lstrip().startswith("{") and re.search(r"}\s*[\r\n]{", text)
    is_printed_by_python = re.match(r"\s*\[\s*'", text)
    try:
        if is_json_lines:
            return [json.loads(line) for line in _LINE_END.split(text) if line.strip()]
        if is_printed_by_python:
            text = json.dumps(ast.literal_eval(text.strip()))
        document = json.loads(text)
    except (ValueError, SyntaxError, TypeError, RecursionError) as error:
        raise InputError(f"is not valid JSON: {error}.") from None
    if not isinstance(document, list | dict):
        raise InputError("must hold a JSON list of destinations.")
    return document


def _by_rows(document: Node) -> Node:
    """Makes a list of a table that is stored by serial numbers, or in one of the ways of pandas."""
    document = _as_list(document)
    if not isinstance(document, dict):
        return document

    headings = document.get("columns")
    rows = document.get("data")
    if isinstance(headings, list) and isinstance(rows, list) and rows and _are_lists(rows):
        return [dict(zip(map(str, headings), row, strict=False)) for row in rows]

    columns = [_as_list(value) for value in document.values()]
    is_one_list = len(columns) == 1 and _are_lists(list(document.values()))
    if is_one_list or not _are_lists(columns):
        return document
    is_table = all(map(_is_flat, columns)) and len(set(map(len, columns))) <= 1
    if not is_table:
        return document
    return [dict(zip(document, row, strict=True)) for row in zip(*columns, strict=True)]


def _as_list(node: Node) -> Node:
    """Makes a list of plain values that are keyed by serial numbers. Any other node stays."""
    if isinstance(node, dict) and all(map(has_digit, node)) and _is_flat(node.values()):
        return list(node.values())
    return node


def _are_lists(nodes: list[Node]) -> TypeGuard[list[list[Node]]]:
    return all(isinstance(node, list) for node in nodes)


def _is_flat(values: Iterable[Node]) -> bool:
    return not any(isinstance(value, dict | list) for value in values)
