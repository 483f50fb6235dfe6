import io
import json
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from conveyor_gym import InputError, TooLargeError, optimum, read_line
from conveyor_gym.support.text import csv_text
from tests.helpers import DATA

COLORS = json.loads((DATA / "paper.json").read_text("utf-8"))["example"]["line"]


def named(*names):
    return [names[color - 1] for color in COLORS]


CITIES = named("Lyon", "Orléans", "Le Mans")


def table(names=CITIES, header="time,serial,destination", separator=",", end="\n", above=""):
    rows = [header, *(f"08:{i:02},A{i},{name}" for i, name in enumerate(names))]
    return above + "".join(row.replace(",", separator) + end for row in rows)


def workbook(**sheets):
    book, data = Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "log").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_line(tmp_path / "log", **options)

    return read


SHEET = [["time", "Destination"], *([index, name] for index, name in enumerate(CITIES))]
FORMS = {
    "one a line": "\n".join(CITIES),
    "one a line, with a header": "Color\n" + "\n".join(CITIES),
    "one a line, with a comment": "# shift 3\n" + "\n".join(CITIES),
    "one a line, quoted": "".join(f'"{name}"\r\n' for name in CITIES),
    "one a line, with trailing separators": "".join(f"{name};;\n" for name in CITIES),
    "one a line, under a title with a comma": "Shift 3, May\n\ndestination\n" + "\n".join(CITIES),
    "one row": ", ".join(CITIES) + ",\n",
    "one row of spaces": "\n " + "  ".join(f'"{name}"' for name in CITIES) + " \n",
    "one row with a label": "destination;" + ";".join(CITIES),
    "one row under a header": "destination\n" + ",".join(CITIES),
    "csv": table(),
    "tsv": table(separator="\t"),
    "semicolons": table(separator=";"),
    "bars": table(separator=" | "),
    "decimal commas": table(separator=";").replace(":", ","),
    "sep line": table(separator="^", above="sep=^\r\n"),
    "windows line ends": table(end="\r\n"),
    "doubled line ends": table(end="\r\r\n"),
    "mac line ends": table(end="\r"),
    "empty rows": table(end="\n,,\n \n", above="\n\n"),
    "title": table(above="Shift log\n\n"),
    "title with the word": table(above="Boxes by destination, night shift\nDestination:,all\n"),
    "title padded": table(separator=";", above="Export, May 2026;;\n;;\n"),
    "header in capitals": table(header="TIME,SERIAL, DESTINATION "),
    "longer header": table(header="time,serial,DestCode"),
    "header again": table(CITIES[:9])
    + "\ufeff"
    + table(CITIES[9:]).replace("08:", "09:").replace(",A", ",B"),
    "note over two lines": table().replace("A3,", '"dented\non top",'),
    "byte-order mark": table().encode("utf-8-sig"),
    "utf-16": table(separator="\t").encode("utf-16"),
    "utf-16 unmarked": table().encode("utf-16-be"),
    "utf-32": table().encode("utf-32"),
    "code page 1252": table().encode("cp1252") + b"\x1a",
    "spellings": table(["le  mans\xa0", "ORLE\u0301ANS", *CITIES[2:]]).replace(
        "A5,Lyon", "A5,lyon. "
    ),
    "one row under a title": "Shift 3\n" + ",".join(CITIES),
    "one row after a colon": "Destinations: " + ", ".join(CITIES),
    "ruler": "destination\n-----------\n" + "\n".join(CITIES),
    "filter line": table(header="time,serial,dest_code", above="Destination:,All,\n"),
    "unnamed last column": table(header="time,serial,destination,").replace(
        "A5,Lyon", "A5,Lyon,late"
    ),
    "a time of the destination": table(header="dest_time,serial,destination"),
    "a note with the word": table(header="time,serial,dest_code").replace("A5", "new destination"),
    "python list": repr(CITIES),
    "json with a header": json.dumps(["destination", *CITIES]),
    "json": json.dumps(CITIES, indent=1),
    "json in utf-16": json.dumps(CITIES, ensure_ascii=False).encode("utf-16"),
    "json records": json.dumps([{"at": i, "Colour": name} for i, name in enumerate(CITIES)]),
    "json lines": "".join(json.dumps({"dest": name, "at": 1}) + "\n" for name in CITIES),
    "json lines with mac line ends": "".join(json.dumps({"dest": name}) + "\r" for name in CITIES),
    "json under a remark": "// shift 3\n" + json.dumps(CITIES),
    "a header with # and a unit": table(header="#,weight [kg],destination"),
    "a comment with brackets": "# shift [3]\n" + "\n".join(CITIES),
    "fenced": f"```csv\n{table()}```\n",
    "xlsx": workbook(log=[["Shift log"], [], *SHEET, [None, None]]),
    "xlsx among other sheets": workbook(empty=[], notes=[["Destinations of May"]], log=SHEET),
    "xlsx with one column": workbook(log=[[None, name] for name in CITIES]),
    "xlsx with one row": workbook(log=[[None, *CITIES]]),
    "xlsx with a side note": workbook(log=[*SHEET[:5], [*SHEET[5], None, "late"], *SHEET[6:]]),
    "xlsx with a hidden sheet": workbook(hidden=SHEET[:4], log=[[name] for name in CITIES]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_papers_line(read, form):
    line = read(FORMS[form])
    assert (line, optimum(line, 9, 3)) == (CITIES, 14)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", "München Besançon Málaga"),
        ("cp1250", "Łódź Kraków Gdańsk"),
        ("cp1250", "Plzeň Třebíč Brno"),
        ("cp1251", "Москва Казань Пермь"),
        ("cp1253", "Αθήνα Πάτρα Λάρισα"),
        ("cp1254", "İzmir Muğla Eskişehir"),
        ("cp932", "東京 大阪 さいたま"),
        ("utf-16-le", "東京 القاهرة Москва"),
    ],
)
def test_other_scripts_keep_their_names(read, encoding, names):
    line = named(*names.split())
    assert read(table(line).encode(encoding)) == line
    assert read(table(line).encode(encoding), encoding=encoding) == line


@pytest.mark.parametrize(
    "names",
    [
        ("NA", "null", "None"),
        ("1", "02", "1.5"),
        ("Destination A", "Destination B", "Destination C"),
        ("Paris, Texas", "Lyon", "Nice"),
        ("Color red", "Color green", "Color blue"),
        ("No destination", "Lyon", "Total Energies"),
        ("[red]", "=1+1", '5" pipe'),
    ],
)
def test_odd_names_are_names(read, names):
    line = named(*names)
    assert read("\n".join(line)) == read("destination\n" + "\n".join(line)) == line
    assert read(json.dumps(line)) == line


@pytest.mark.parametrize(
    "line",
    [
        ["Lyon", "No destination", "Paris", "Lille"],
        ["Dock 1", "Dock 2", "Gate 1", "Gate 2"],
        ["St. Louis", "St. Paul", "New York", "New Haven"],
        ["Dest A", "Dest B", "Dest A", "Total Energies"],
        ["Lyon"],
    ],
)
def test_short_logs_are_read_whole(read, line):
    assert read("\n".join(line)) == read("destination\n" + "\n".join(line)) == line
    assert read(table(line, header="time,serial,dest_name")) == line
    assert read("\n\n".join(json.dumps({"destination": name}) for name in line)) == line


@pytest.mark.parametrize("header", ["id,place", ",0"])
def test_a_header_is_no_box_when_the_column_is_given_by_number(read, header):
    with pytest.raises(InputError, match="never comes again"):
        read(f"{header}\n1,Lyon\n2,Paris\n3,Lyon", column="2")


def test_numbers_in_a_workbook_are_one_destination_however_they_are_stored(read):
    assert read(workbook(log=[["color"], [3], [3.0], ["3.0"], ["3 "], [2.5]])) == ["3"] * 4 + [
        "2.5"
    ]


@given(
    st.lists(
        st.text(st.sampled_from('abé東 ,;"|'), min_size=1).map("x{}x".format),
        min_size=1,
        max_size=9,
    ),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_whatever_csv_writes_is_read_back(tmp_path_factory, names, encoding):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    path.write_bytes(csv_text([["box", "destination"], *enumerate(names)]).encode(encoding))
    assert read_line(path, "destination") == [" ".join(name.split()) for name in names]


def test_a_column_or_a_sheet_can_be_named(read):
    assert read(table(header="time,color,Dock"), column="dock") == CITIES
    assert read(table(header="color,color,color"), column="3") == CITIES
    assert read(table().partition("\n")[2], column="3") == CITIES
    assert read("Nice\n" + "\n".join(CITIES), column="1") == ["Nice", *CITIES]
    assert read("Quai\n" + "\n".join(CITIES), column="quai") == CITIES
    assert read(workbook(may=SHEET[:9], june=SHEET), sheet="June") == CITIES


REFUSED = {
    "has no boxes": "\n \n",
    "has only row 1": "time,destination\n",
    "no boxes under its header in row 2": "Log\ntime,destination\n",
    "several likely columns in row 1: color, destination": table(header="time,color,destination"),
    "no column named like destination or color. Row 1 has: time, serial, dock": table(
        header="time,serial,dock"
    ),
    "no column named like .* Row 1 has: Lyon, Paris": "Lyon,Paris\nLyon\nParis\n",
    "no destination in row 7": table().replace("A5,Lyon", "A5, "),
    "no destination in row 32": table() + "Total,30\n",
    '"Total" in row 32, which looks like': table() + ",,Total\nPrinted,4 May,Lyon\n",
    '"Page 1 of 1" in row 31': "\n".join([*CITIES, "Page 1 of 1"]),
    '"Shift two" in row 4': "destination,time\nLyon,1\nLyon,2\nShift two\ndestination,time\nLyon,3",
    '"city" in row 2': table(header="time,serial,destination\nhh:mm,text,city"),
    '"dest_code" in row 2': "Sort by,Destination\ntime,dest_code\n1,Lyon\n2,Lyon",
    "3 cells in row 4, and 2": "id,destination\n1,Lyon\n2,Paris\nid,destination,kg\n3,Nice,4",
    "3 cells in row 2, and 2": "destination\tserial\n1\tLyon\tW1\n2\tParis\tW2",
    'starts with "Ship to"': "\n".join(["Ship to", *CITIES, "Nice"]),
    'starts with "Date: 2026-05-04"': "Date: 2026-05-04\nLyon\nParis",
    'starts with "0"': "0\nLyon\nParis\nLyon",
    "has only row 1, so": "time,serial,dest_code",
    "open quote in the destination in row 3": 'destination\nLyon\n"Paris\nLyon',
    'in row 2: "Lyon Paris Lyon"': "destination\nLyon Paris Lyon",
    'in row 1: "time destination"': "time destination\n06:00 Lyon\n06:01 Paris",
    "as item 1": "[{}]",
    "several likely sheets: log, sums": workbook(log=[["Ship to"], *SHEET[1:]], sums=SHEET[:3]),
    "no destination in item 2 of row 1": "Lyon,,Paris",
    "4 cells in row 7, and 3 in its header": table().replace("A5,", "A,5,"),
    "quote in row 7": table().replace("A5,", '"A5,'),
    "a box in row 1, above the header": "Lyon\ndestination\nLyon\nParis",
    'starts with "Quai" in row 1': "Quai\n" + "\n".join(CITIES),
    'starts with "Shift 3" in row 1': "Shift 3\nQuai\n" + "\n".join(CITIES),
    'starts with "dock"': "dock\nLyon\nParis\n",
    'starts with "bay"': "bay\n1\n2\n3\n",
    "several boxes or columns in row 1": "1 2 3 1\n2 2 1 3\n3 1\n",
    'several boxes or columns in row 1: "time serial': table(separator=" "),
    "null as item 2": '["Lyon", null]',
    "not valid JSON": '["Lyon", ',
    "several likely sheets: may, june": workbook(may=SHEET, june=SHEET),
    "no destination in row 32. Fill": workbook(log=[*SHEET, [31, None]]),
    "#FORMULA! for a destination in row 3": workbook(log=[["color"], ["a"], ["=A2"]]),
    "#N/A for a destination in row 7": table().replace("A5,Lyon", "A5,#N/A"),
    "damaged": workbook(log=SHEET)[:900],
    "old or encrypted Excel": b"\xd0\xcf\x11\xe0" + bytes(99),
    "neither utf-8 text nor": bytes(range(255)),
    "differ only by .* their encoding": table().encode() + "09:00,A99,Orléans\n".encode("cp1252"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_file_that_needs_a_guess_is_refused_with_the_cause(read, message):
    with pytest.raises(InputError, match=f"log .*{message}"):
        read(REFUSED[message])


def test_an_unknown_encoding_is_refused(read):
    with pytest.raises(InputError, match='"klingon" is no encoding'):
        read(table(), encoding="klingon")


def test_a_missing_column_lists_those_that_there_are(read):
    with pytest.raises(
        InputError, match=r'no column "dock"\. Its columns are: time, serial, destination\.'
    ):
        read(table(above="Shift log\n"), column="dock")


def test_files_past_the_limits_are_refused(read):
    bomb = io.BytesIO()
    with zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(50_000_001))
    for content in bytes(50_000_001), bomb.getvalue(), "a," * 1_000_001, "a\n" * 1_000_100:
        with pytest.raises(TooLargeError, match="limit"):
            read(content)


def test_a_log_may_have_any_number_of_destinations(read):
    names = [f"Dock {number}" for number in range(1500)] * 2
    assert read("destination\n" + "\n".join(names)) == names
    all_different = "destination\n" + "\n".join(names[:300])
    with pytest.raises(InputError, match="nearly every box"):
        read(all_different)
    assert read(all_different, every_row=True) == names[:300]
