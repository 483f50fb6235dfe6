"""Lists and dicts from JSON, JSON Lines, XES and rows of key=value."""

import ast
import json
import re
from typing import Any

from conveyor_gym.errors import InputError
from conveyor_gym.logs.layout import heading_strength

_JSON = re.compile(r'\s*(\[\s*(["\'{\[\]]|(null|true|false|-?[\d.]+)\s*(,|\]\s*$))|\{\s*")')
_PAIR = re.compile(r'\b([^\W\d][\w.]{0,50})=("[^"]*"|.*?)(?= *[,;|\t]| +[\w.]{1,50}=| *$)')


def read_document(text: str, name: str, column: str | None) -> Any:
    """None if the text is in none of these formats. `name` is the file's."""
    if re.match(r"(?s)\s*<.{0,2000}?\blog\b.*?<trace\b", text):
        return _xes_events(text)
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text, re.IGNORECASE):
        raise InputError("is HTML or XML. Save it as .xlsx or CSV.")
    if _JSON.match(text) or (name.lower().endswith((".json", ".json.gz")) and text.strip()):
        return _by_rows(_parse_json(text))
    top = re.split("[\r\n]", text[:10_000])[:20]
    keys = [key for line in top for key, _ in _PAIR.findall(line)]
    cells = [cell for line in top if "=" not in line for cell in re.split("[,;|\t]", line)]
    # Pairs below a header are only the text of some cell.
    is_headed = column in cells or any(map(heading_strength, cells))
    if sum(key == column or heading_strength(key) > 0 for key in keys) > 1 and not is_headed:
        return [_pairs(line) for line in re.split("[\r\n]", text) if re.search(r"\w", line)]
    return None


def _pairs(line: str) -> dict[str, str]:
    """What stands before the first key, often a time and a level, is the "prefix"."""
    prefix = re.sub(r"INFO|WARN\w*|ERROR|DEBUG|\b[\w.]{1,50}=.*", "", line).strip(" []\t;,|:-")
    return {"prefix": prefix} | {key: value.strip('"') for key, value in _PAIR.findall(line)}


def _xes_events(text: str) -> list[dict[str, Any]]:
    """XES is the format of process mining. A trace's own keys start with "case:"."""
    from defusedxml import ElementTree

    def fields(node: Any, prefix: str = "") -> dict[str, Any]:
        return {prefix + each.get("key"): each.get("value") for each in node if each.get("key")}

    try:
        traces = ElementTree.fromstring(text.strip()).iterfind("{*}trace")
        return [fields(t, "case:") | fields(e) for t in traces for e in t.iterfind("{*}event")]
    except (ValueError, SyntaxError) as error:
        raise InputError(f"is not valid XES: {error}.") from None


def _parse_json(text: str) -> Any:
    try:
        if text.lstrip().startswith("{") and re.search(r"}\s*[\r\n]{", text):
            return [json.loads(line) for line in re.split("[\r\n]", text) if line.strip()]
        is_python = re.match(r"\s*\[\s*'", text)  # A list as Python prints it.
        parsed = json.loads(json.dumps(ast.literal_eval(text.strip())) if is_python else text)
    except (ValueError, SyntaxError, TypeError, RecursionError) as error:
        raise InputError(f"is not valid JSON: {error}.") from None
    if not isinstance(parsed, list | dict):
        raise InputError("must hold a JSON list of destinations.")
    return parsed


def _by_rows(document: Any) -> Any:
    """A table that is stored by columns, as pandas does it, or by serial numbers, as a list."""

    def is_flat(values: Any) -> bool:
        return not any(isinstance(value, dict | list) for value in values)

    def listed(node: Any) -> Any:
        is_keyed = isinstance(node, dict) and all(re.search(r"\d", key) for key in node)
        return list(node.values()) if is_keyed and is_flat(node.values()) else node

    if not isinstance(document := listed(document), dict):
        return document
    names, rows = document.get("columns"), document.get("data")
    if not (isinstance(names, list) and isinstance(rows, list) and {*map(type, rows)} == {list}):
        names, columns = list(document), list(map(listed, document.values()))
        is_table = all(isinstance(column, list) and is_flat(column) for column in columns)
        is_one_list = len(columns) == 1 and isinstance(document[names[0]], list)
        if not is_table or is_one_list or len(set(map(len, columns))) > 1:
            return document
        rows = list(zip(*columns, strict=True))
    return [dict(zip(map(str, names), row, strict=False)) for row in rows]
