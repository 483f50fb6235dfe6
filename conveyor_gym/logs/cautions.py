"""Signs that a log was read as it stands, and perhaps not as it was meant."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator

from conveyor_gym.core.names import identity, is_no_read, likeness, tidy
from conveyor_gym.errors import InputError
from conveyor_gym.files.text import plural
from conveyor_gym.logs.layout import words
from conveyor_gym.logs.log_table import Column, LogTable, counts_up, listing, row_doubt
from conveyor_gym.logs.ordering import disorder
from conveyor_gym.logs.selection import Options
from conveyor_gym.logs.values import ERROR, is_missing, is_placeholder, is_serial, number

# A few values in a column may as well be customers or scanners. Only its heading tells.
_CONVEYOR = re.compile(
    "(lines?|conveyors?|belts?|linie|(förder)?band|ligne|convoyeur|l[ií]nea|cinta|nastro|lijn)"
    "( (id|no|nr|number|name))*"
)
_MOST_CONVEYORS = 12
# Small whole numbers may be anything, and long ones any code. So these need a heading as well.
_QUANTITY = re.compile(
    "qty|qte|qté|quantit\\w+|cantidad|quantidade|pcs|pieces|pièces|units|boxes|cartons|parcels|colis"
    "|count|\\w*menge|\\w*anzahl|stück\\w*|stk|pezzi|colli|aantal|stuks|antal|ilość|sztuk|数量"
)
_NO_QUANTITY = {"n", "id", "nr", "code", "weight", "kg"}
_PARCEL = re.compile(
    r"(serial|parcel|package|carton|box|tote|case|barcode|tracking|sscc|lpn|colis|paket|sendung"
    r"|unit|piece|tray|bag|label|karton|pakket|bulto)s? ?"
    r"(id|no|nr|number|nummer|code|concept name)?"
)
_NAMING = {"code", "id", "no", "nr", "number", "name", "zip", "postcode", "dock", "lane", "chute"}


def cautions(table: LogTable, boxes: list[str], options: Options) -> list[str]:
    """`table` has the rows that were kept, each once. The texts go on from the file's name."""
    used = [table.find(column, "") for column in options.columns()]
    unused, counts = [column for column in table.others if column not in used], Counter(boxes)
    found = [] if options.is_timed else list(disorder(table, options.sort_by, options.time_format))
    if table.is_service_log:
        return [*table.doubts, *found]
    if not options.every_row:
        found += _quantities(unused) if options.quantity is None else ()
        found += _repeated_serials(table) if options.unique is None else ()
        found += [*_conveyors(table.boxes, unused), *_no_destinations(counts)]
    found += _wrong_column(table, counts) if options.column is None else ()
    return [*table.doubts, *found, *_twin_names(counts)]


def check_cells(table: LogTable) -> None:
    """Refuses a destination that is empty, or that a spreadsheet or a lost quote has damaged."""
    boxes = table.boxes
    for cell in dict.fromkeys(boxes.cells):
        if not tidy(cell):
            problem = 'no destination in {}. Fill it in, or drop such rows with --ignore ""'
        elif table.is_service_log:
            continue
        elif ERROR.fullmatch(cell):
            remedy = f"Calculate and save it again, or drop such rows with --ignore '{cell}'"
            problem = f"{cell} for a destination in {{}}. {remedy}"
        elif "\n" in cell or re.fullmatch(r'"[^"]*', cell):
            problem = "a line break or an open quote in the destination in {}"
        else:
            continue
        raise InputError(f"has {problem.format(boxes.where(boxes.cells.index(cell)))}.")


def _heading(column: Column) -> str:
    """Its words. Of a path in JSON, such as "boxes.weight", only the end says what it holds."""
    return " ".join(words(re.split(r"\.(?=\w)", column.name)[-1]))


def _quantities(columns: list[Column]) -> Iterator[str]:
    for column in columns:
        # A plural before a dot, as in "boxes.weight" or "colli.peso", only names a list in JSON.
        heading = set(words(re.sub(r"\b\w+[si]\.(?=\w)", "", name := column.name)))
        if not any(map(_QUANTITY.fullmatch, heading)) or heading & _NO_QUANTITY:
            continue
        numbers = {number(cell) for cell in set(column.cells) if not is_missing(cell)}
        # A running counter, a flag, and a count of all rows or of rare faults are none.
        is_other = (len(numbers) > 9 and counts_up(column.sample)) or numbers <= {0, 1}
        rows, zeros = len(column.cells), column.cells.count("0")
        is_other |= "count" in heading and (numbers == {rows} or 2 * zeros > rows)
        if not is_other and all(n is not None and n == int(n) for n in numbers):
            sign = f'has a column "{name}" that looks like a quantity'
            yield row_doubt(sign, "count by it", "--quantity", name)


def _repeated_serials(table: LogTable) -> Iterator[str]:
    """Without a parcel's heading, a second scan must have the destination of the first."""
    columns, boxes, found = [c for c in table.others if c.has_serials(0.1)], table.boxes.cells, []
    named = [c for c in columns if _PARCEL.fullmatch(_heading(c))]
    for column in named or [c for c in columns if c.has_serials(0.25) and not c.is_unix]:
        if len(set(cells := column.cells)) == len(cells):
            return  # A column that never repeats shows that each row is another box.
        serials = {cell for cell in set(cells) if is_serial(cell) and not is_missing(cell)}
        scans = [pair for pair in zip(cells, boxes, strict=True) if pair[0] in serials]
        repeats, alike = len(scans) - len(serials), len(scans) - len(set(scans))
        is_a_code = len(serials) <= min(len(set(boxes)), repeats)
        if not repeats or named or (len(serials) > 2 and 2 * alike > repeats and not is_a_code):
            found.append((repeats, column.name))
    repeats, name = min(found, default=(0, ""))
    if repeats:
        sign = f'repeats a serial number of "{name}" in {plural(repeats, "row")}'
        yield row_doubt(sign, "count each once", "--unique", name)


def _conveyors(destinations: Column, columns: list[Column]) -> Iterator[str]:
    """A conveyor that goes with the destination is where the box is sent, not where it came."""
    for column in (column for column in columns if _CONVEYOR.fullmatch(_heading(column))):
        pairs = set(zip(column.cells, destinations.cells, strict=True))
        pairs = {(identity(line), identity(box)) for line, box in pairs if line}
        lines = Counter(filter(None, column.cells))
        count, boxes = len({line for line, _ in pairs}), {box for _, box in pairs}
        if 1 < count <= min(_MOST_CONVEYORS, lines.total() / 2) and len(pairs) > len(boxes):
            sign = f'seems to hold {count} conveyors in "{column.name}": {listing(lines, 4)}'
            yield row_doubt(sign, "keep one", "--where", f"{column.name}={next(iter(lines))}")


def _no_destinations(counts: Counter[str]) -> Iterator[str]:
    odd = [name for name in counts if is_no_read(name) or is_placeholder(name)]
    if odd and len(odd) < len(counts):
        boxes = f"{plural(sum(counts[name] for name in odd), 'box')} for {listing(odd, 6)}"
        sign = f"has {boxes}, which looks like a no-read or a missing value"
        yield row_doubt(sign, "drop them", *(word for n in odd[:6] for word in ("--ignore", n)))


def _twin_names(counts: Counter[str]) -> Iterator[str]:
    alike = defaultdict(list)
    for name in counts:
        alike[likeness(name)].append(name)
    if twins := ['"' + '" and "'.join(names) + '"' for names in alike.values() if len(names) > 1]:
        sign = f"has names that differ only by accents or leading zeros: {'; '.join(twins[:5])}"
        yield f"{sign}. They were taken as different. If they are one, spell them alike."


def _wrong_column(table: LogTable, counts: Counter[str]) -> Iterator[str]:
    heading = words(table.boxes.name)
    is_measure = len(heading) > 1 and not _NAMING & set(heading)
    if len(counts) == 1 < counts.total():
        sign = f'only one destination, "{next(iter(counts))[:40]}"'
    elif len(counts) > max(0.9 * counts.total(), 255):
        sign = "a new destination for nearly every box"
    elif is_measure and all(number(name) is not None for name in counts):
        sign = f'only numbers under "{table.boxes.name}"'
    else:
        return
    names = listing(column.name for column in (*table.others, table.boxes))
    yield f"has {sign}. To confirm or change that, give --column with one of: {names}."
