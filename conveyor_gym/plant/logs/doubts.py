"""Asks whether each row is one box of one line, for the destination that it seems to have."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable

from conveyor_gym.core.names import identity, is_no_read, likeness, tidy
from conveyor_gym.plant.logs import headings
from conveyor_gym.plant.logs.options import Options
from conveyor_gym.plant.logs.questions import EVERY_ROW, answer, ask_all, listing, question
from conveyor_gym.plant.logs.table import Column, Table, counts_up
from conveyor_gym.plant.logs.values import ERROR, is_missing, is_placeholder, is_serial, read_number
from conveyor_gym.support.text import plural

_MOST_CONVEYORS = 12
#: So many values are listed in a question, each with its option.
_MOST_LISTED = 6
_FLAGS = {"yes", "no", "true", "false", "y", "n", "ja", "nein", "oui", "non", "si", "sí"}


def set_aside_damaged_rows(table: Table) -> Table:
    """Asks about destinations that are empty, or that a spreadsheet or a lost quote has damaged.

    The table comes back without their rows, so that the other questions can be found as well.
    """
    boxes = table.boxes
    damaged = set()
    questions: dict[str, str] = {}
    for cell in dict.fromkeys(boxes.cells):
        if not tidy(cell):
            kind = "no destination"
            remedy = 'Fill it in, or drop such rows with --ignore "".'
        elif table.is_service_log:
            continue
        elif ERROR.fullmatch(cell):
            kind = f"{cell} for a destination"
            remedy = f"Calculate and save it again, or drop such rows with --ignore '{cell}'."
        elif "\n" in cell or re.fullmatch(r'"[^"]*', cell):
            kind = "a line break or an open quote in the destination"
            remedy = "Mend that cell."
        else:
            continue
        damaged.add(cell)
        if kind not in questions and len(questions) < _MOST_LISTED:
            at = boxes.cells.index(cell)
            sentences = [remedy]
            other_cells = [each for each in table.rows[at].cells if tidy(each) and each != cell]
            if other_cells:
                sentences.append(f"That row has: {listing(other_cells, _MOST_LISTED)}.")
            questions[kind] = question(f"has {kind} in {boxes.where(at)}", *sentences)
    if not damaged:
        return table
    table = table.with_questions(*questions.values())
    if damaged.issuperset(boxes.cells):
        raise ask_all(table.questions)
    return table.keep((cell not in damaged for cell in boxes.cells), "")


def ask_about_boxes(table: Table, options: Options) -> list[str]:
    """Lists the questions on the rows that were kept, but for those that the options answer."""
    if table.is_service_log:
        return []
    counts = Counter(table.boxes.cells)
    used = [column for name in options.other_columns() for column in table.named(name)]
    unused = [column for column in table.others if column not in used]

    questions = []
    is_confirmed = options.column is not None or table.boxes in used
    if not is_confirmed:
        questions += _ask_about_the_column(table, counts, options)
    if options.every_row:
        return questions
    if options.quantity is None:
        questions += _ask_about_quantities(unused)
    if options.unique is None:
        questions += _ask_about_repeats(table)
    questions += _ask_about_conveyors(table.boxes, unused)
    questions += _ask_about_placeholders(counts)
    questions += _ask_about_twin_names(counts, table.encoding)
    return questions


def warn_of_no_reads(boxes: list[str]) -> list[str]:
    """Words the one warning that the reader has. A no-read is a box, so it does not stop it."""
    counts = Counter(boxes)
    names = list(filter(is_no_read, counts))
    if not names or len(names) == len(counts):
        return []
    total = plural(sum(counts[name] for name in names), "no-read")
    evidence = f"has {total} ({listing(names, _MOST_LISTED)}), and each counts as a box"
    return [question(evidence, answer("If they were scanned again", _ignoring(names)))]


def _ignoring(names: list[str]) -> list[str]:
    return [argument for name in names[:_MOST_LISTED] for argument in ("--ignore", name)]


def _ask_about_the_column(table: Table, counts: Counter[str], options: Options) -> list[str]:
    """Asks whether the column that is headed like destinations really holds them."""
    heading = table.boxes.name
    names = set(map(identity, counts))
    rivals = list(filter(_may_hold_destinations, table.others))
    if len(names) > max(0.9 * counts.total(), 255):
        evidence = "has a new destination for nearly every box"
        if not table.others:
            return [] if options.every_row else [question(evidence, EVERY_ROW)]
    elif not rivals:
        return []
    elif len(names) == 1 < counts.total():
        evidence = f'has only one destination, "{next(iter(counts))[:40]}"'
    elif headings.may_be_about_destinations(heading) and not _are_places(heading, names):
        evidence = f'has {listing(counts, 4)} under "{heading}", which may be no destinations'
    else:
        return []
    columns = listing(column.name for column in (*table.others, table.boxes))
    return [question(evidence, f"To confirm or change that, give --column with one of: {columns}.")]


def _may_hold_destinations(column: Column) -> bool:
    values = set(column.sampled_values)
    return len(values) > 1 and not column.fits(None) and not column.has_serials(0.9)


def _are_places(heading: str, names: set[str]) -> bool:
    """Tells whether the values under a heading of several words can be taken for destinations."""
    are_numbers = all(read_number(name) is not None for name in names)
    return headings.ends_in_destination(heading) and not are_numbers and not names <= _FLAGS


def _ask_about_quantities(columns: list[Column]) -> list[str]:
    names = [column.name for column in columns if _holds_quantities(column)]
    if not names:
        return []
    evidence = f"has whole numbers under {_quoted(names)}, which may be quantities"
    by_quantity = answer("If a row is that many boxes", *(["--quantity", name] for name in names))
    return [question(evidence, by_quantity, EVERY_ROW)]


def _holds_quantities(column: Column) -> bool:
    if not headings.names_a_quantity(column.name):
        return False
    numbers = {read_number(cell) for cell in set(column.cells) if not is_missing(cell)}
    are_whole = all(number is not None and number == int(number) for number in numbers)
    is_a_flag = numbers <= {0, 1}
    is_a_running_count = len(numbers) > 9 and counts_up(column.sample)
    if not are_whole or is_a_flag or is_a_running_count:
        return False
    if "count" in headings.words(column.name):
        rows = len(column.cells)
        counts_the_rows = numbers == {rows}
        counts_rare_faults = 2 * column.cells.count("0") > rows
        return not (counts_the_rows or counts_rare_faults)
    return True


def _ask_about_repeats(table: Table) -> list[str]:
    """Asks about serial numbers that repeat, unless a column shows that each row is a new box.

    Columns that are headed like a parcel's number decide that. If there are none, any column of
    serial numbers does, and a second scan must mostly have the destination of the first.
    """
    columns = [column for column in table.others if column.has_serials(0.1)]
    of_parcels = [column for column in columns if headings.names_a_parcel(column.name)]
    if of_parcels:
        columns = of_parcels
    else:
        columns = [each for each in columns if each.has_serials(0.25) and not each.has_unix_times]

    destinations = table.boxes.cells
    suspects = {}
    for column in columns:
        if len(set(column.cells)) == len(column.cells):
            return []
        serials = {cell for cell in set(column.cells) if is_serial(cell) and not is_missing(cell)}
        scans = [
            scan for scan in zip(column.cells, destinations, strict=True) if scan[0] in serials
        ]
        repeats = len(scans) - len(serials)
        if not repeats:
            return []
        keeps_its_destination = 2 * (len(scans) - len(set(scans))) > repeats
        is_a_destination_code = len(serials) <= min(len(set(destinations)), repeats)
        if of_parcels or (len(serials) > 2 and keeps_its_destination and not is_a_destination_code):
            suspects[column.name] = repeats
    if not suspects:
        return []

    counted = (f'of "{name}" in {plural(rows, "row")}' for name, rows in suspects.items())
    evidence = f"repeats a serial number {' and '.join(counted)}"
    once = answer("To count each box once", *(["--unique", name] for name in suspects))
    return [question(evidence, once, EVERY_ROW)]


def _ask_about_conveyors(destinations: Column, columns: list[Column]) -> list[str]:
    questions = []
    for column in columns:
        if not headings.names_a_conveyor(column.name):
            continue
        pairs = set(zip(column.cells, destinations.cells, strict=True))
        pairs = {(identity(conveyor), identity(box)) for conveyor, box in pairs if conveyor}
        conveyors = {identity(cell): cell for cell in dict.fromkeys(column.cells) if cell}
        filled_rows = len(column.cells) - column.cells.count("")
        are_few = 1 < len(conveyors) <= min(_MOST_CONVEYORS, filled_rows / 2)
        # A conveyor that goes with the destination is where a box is sent, not where it came.
        follows_the_destination = len(pairs) == len({box for _, box in pairs})
        if are_few and not follows_the_destination:
            evidence = f'seems to hold {len(conveyors)} conveyors in "{column.name}"'
            choices = (["--where", f"{column.name}={name}"] for name in conveyors.values())
            questions.append(question(evidence, answer("To keep one", *choices), EVERY_ROW))
    return questions


def _ask_about_placeholders(counts: Counter[str]) -> list[str]:
    names = [name for name in counts if is_placeholder(name) and not is_no_read(name)]
    if not names or len(names) == len(counts):
        return []
    boxes = plural(sum(counts[name] for name in names), "box")
    evidence = f"has {boxes} for {listing(names, _MOST_LISTED)}, which looks like a missing value"
    return [question(evidence, answer("To drop them", _ignoring(names)), EVERY_ROW)]


def _ask_about_twin_names(counts: Counter[str], encoding: str) -> list[str]:
    alike: dict[str, dict[str, str]] = defaultdict(dict)
    for name in counts:
        if not is_no_read(name):
            alike[likeness(_ungarbled(name, encoding))].setdefault(identity(name), name)
    twins = [_quoted(names.values()) for names in alike.values() if len(names) > 1]
    if not twins:
        return []
    evidence = (
        "has names that differ only by accents, leading zeros or their encoding: "
        + "; ".join(twins[:_MOST_LISTED])
    )
    apart = answer("If they are different destinations", ["--every-row"])
    return [question(evidence, "If they are one, spell them alike in the file.", apart)]


def _ungarbled(name: str, encoding: str) -> str:
    """Gives "Orléans" for "OrlÃ©ans". A log that two programs wrote may have both."""
    try:
        return name.encode(encoding).decode()
    except UnicodeError:
        return name


def _quoted(names: Iterable[str]) -> str:
    return " and ".join(f'"{name[:40]}"' for name in names)
