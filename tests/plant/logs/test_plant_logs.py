"""Logs as plants export them. Each kind of fault has a stored file, and other forms of it."""

import csv
import gzip
import io
import json
import zipfile

import pytest
from openpyxl import Workbook

from conveyor_gym import InputError, LogWarning, TooLargeError, read_line
from tests.helpers import DATA

LOGS = DATA / "logs"
NAMES = dict(zip("abc", ("Lyon", "Paris", "Lille"), strict=True))
LINE = [NAMES[letter] for letter in "abacbaccbabc"]


def rows(template, names=LINE):
    return "".join(template.format(i=i, name=name) + "\n" for i, name in enumerate(names))


GERMAN = "Zeit;Nummer;Ziel\n" + rows("14.05.2026 06:{i:02};P{i};{name}")
FIRST, *SCANS = GERMAN.splitlines(keepends=True)


@pytest.fixture
def path(tmp_path):
    def path(content):
        if isinstance(content, str) and content.endswith((".csv", ".txt", ".json", ".gz", ".ods")):
            return LOGS / content
        (tmp_path / "log").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "log"

    return path


@pytest.mark.parametrize(
    ("log", "question", "options", "boxes"),
    [
        ("newest-first.csv", "out of order.*--sort-by time", {"sort_by": "time"}, LINE),
        ("sorted-by-destination.csv", "--sort-by time", {"sort_by": "TIME"}, LINE),
        (FIRST + "".join(SCANS[::-1]), "--sort-by Zeit", {"sort_by": "Nummer"}, LINE),
        ("at,dest\n1:05 PM,b\n9:30 AM,a\n12:10 PM,a\n", "--sort-by at", {"sort_by": 1}, "aab"),
        (
            "quantity-pcs.csv",
            "--quantity PCS",
            {"quantity": "PCS"},
            [*LINE[:1] * 4, *["Paris"] * 2, *LINE[:1] * 3, "Paris"],
        ),
        ("Ziel;Stück\na;2,0\nb;0\nc;1\n", "--quantity 'Stück'", {"quantity": "stück"}, "aac"),
        (
            "at,dest\n" + "".join(rows("17787{i:05},{name}").splitlines(True)[::-1]),
            "--sort-by at",
            {"sort_by": "at"},
            LINE,
        ),
        ("at,dest\n06:00,a\n06:01,b\n06:01,Total", "a total", {"ignore": "total"}, "ab"),
        (
            '[{"dest": "a", "boxes": [1, 2]}, {"dest": "b", "boxes": [3]}]',
            "--quantity boxes",
            {"quantity": "boxes"},
            "aab",
        ),
        ("two-lines.csv", "2 conveyors .* --where line=L1", {"where": "line=L1"}, LINE[::2]),
        ("Band Nr;Ziel\n1;a\n2;a\n1;b\n2;b", "--where 'Band Nr=1'", {"where": "Band Nr=1"}, "ab"),
        ("duplicate-scans.csv", "--unique serial", {"unique": "serial"}, LINE),
        (GERMAN + "14.05.2026 07:00;P3;Lille", "--unique Nummer", {"unique": "2"}, LINE),
        ("constant-column.csv", "only one .* time, chute", {"column": "chute"}, LINE),
        ("Farbe;Tor\nrot;a\nrot;b", "only one .* Tor", {"column": "Tor"}, "ab"),
        ("header-chute.txt", "header", {"column": "chute"}, [*LINE, "Nice", "Metz"]),
        ("Rampe\na\nb\na\nc", "header", {"column": "1"}, ["Rampe", *"abac"]),
    ],
)
def test_a_question_names_the_option_that_answers_it(path, log, question, options, boxes):
    with pytest.raises(InputError, match=question):
        read_line(path(log))
    assert read_line(path(log), **options) == list(boxes)


@pytest.mark.parametrize(
    ("log", "no_reads", "boxes"),
    [
        ("noread.csv", ["NOREAD"], [f"Dock {letter}" for letter in "ABCDEFGH" * 2]),
        ("dest\na\n???\nNon lu\nb\na", ["???", "non lu"], "aba"),
    ],
)
def test_no_reads_count_with_a_warning_until_they_are_ignored(path, log, no_reads, boxes):
    with pytest.warns(LogWarning, match="no-read.*--ignore"):
        assert len(read_line(path(log))) > len(boxes)
    assert read_line(path(log), ignore=no_reads) == list(boxes)


@pytest.mark.parametrize("log", ["leading-zeros.csv", "dest\nOrléans\nOrleans", "dest\nD07\nD7"])
def test_names_that_are_nearly_one_are_asked_about(path, log):
    with pytest.raises(InputError, match=r"accents, leading zeros.*--every-row"):
        read_line(path(log))
    assert len(set(read_line(path(log), every_row=True))) > 1


@pytest.mark.parametrize(
    ("log", "options", "boxes"),
    [
        ("export-once.csv", {}, [*LINE[:5], "Export", *LINE[5:]]),
        (GERMAN + "14.05.2026 07:00;P12;Total\n", {}, [*LINE, "Total"]),
        (",destination\n0,a\n1,b\n2,a\n3,Count", {}, [*"aba", "Count"]),
        (GERMAN.replace("P4", ""), {}, LINE),
        ("dest,kg\na,12.5\nb,3.1\na,7.7\nb,8.2\na,", {}, "ababa"),
        ("wrapped-header.csv", {"column": "3"}, ["Lyon", "Paris"] * 2),
        ('Log\n"n°\nde colis";quai\n1;a\n2;b\n3;a', {"column": "2"}, "aba"),
        ("id,place\n2,a\n1,b", {"column": "2", "sort_by": "id"}, "ba"),
        (
            "".join(["Bericht 14.05.\n", FIRST, *SCANS[:5], "Bericht 15.05.\n", FIRST, *SCANS[5:]]),
            {},
            LINE,
        ),
        ("two-lines.csv", {"where": {"line": "l1"}}, LINE[::2]),
        ("two-lines.csv", {"where": ["LINE=L1", "line=L2", "destination=lyon"]}, ["Lyon"] * 4),
        (GERMAN + "15.05.2026 06:00;P12;\n", {"where": "Zeit=14.05.2026"}, LINE),
        ("noread-empty.csv", {"ignore": [""]}, LINE),
        ('["a", null, "b"]', {"ignore": ""}, "ab"),
        ("id,dest\n7,NOREAD\n7,a\n,b\n,b\n7,c", {"unique": "id", "ignore": "noread"}, "abb"),
        ("log.csv.gz", {}, ["Lyon", "Paris"] * 2),
        (gzip.compress(json.dumps(LINE).encode("utf-16"), mtime=0), {}, LINE),
        ("nested.json", {}, LINE),
        ("nested.json", {"column": "route.destination", "sort_by": "id"}, LINE),
        ("keyed.json", {}, LINE[:3]),
        ('{"S1": "a", "S2": "b"}', {}, "ab"),
        ('{"kg": {"0": 2, "1": 1}, "dest": {"0": "a", "1": "b"}}', {"sort_by": "kg"}, "ba"),
        ('{"columns": ["id", "dest"], "index": [0, 1], "data": [[1, "a"], [2, "b"]]}', {}, "ab"),
        ("belt,dest\n" + "N,a\nS,b\nN,c\n" * 2, {}, "abcabc"),
        ("line,dest\n" + rows("{i},{name}"), {}, LINE),
        ("order line,dest\n" + "1,a\n2,a\n" * 2 + "1,b", {}, "aaaab"),
        ("dest,pcs\na,1e9\nb,1E99\na,0.5", {}, "aba"),
        ("Bahn,dest\n" + "3,a\n7,b\n" * 3, {}, "ababab"),
        ('{"x": {"ziel": "a"}, "y": {"ziel": "b"}}', {}, "ab"),
        ('{"dest": "all", "boxes": [{"dest": "a", "box": {"color": 1}}, {"dest": "b"}]}', {}, "ab"),
        ('[{"from": {"city": "a"}, "to": {"city": "b"}}]', {"column": "to.city"}, "b"),
        (
            '[{"n": 2, "boxes": [{"to": "a"}, {"to": "b"}]}, {"n": 1, "boxes": [{"to": "c"}]}]',
            {"column": "to", "sort_by": "n"},
            "cab",
        ),
    ],
)
def test_a_log_is_read_as_it_was_meant(path, log, options, boxes):
    assert read_line(path(log), **options) == list(boxes)


def test_a_repeated_title_is_skipped_and_said_to_be(cli):
    log = LOGS / "two-exports-with-titles.csv"
    _, _, summary = cli.run("solve", log, "--every-row", "--trust-order")
    assert read_line(log, every_row=True, trust_order=True) == LINE * 2
    assert "1 row repeating the title" in summary


@pytest.mark.parametrize(
    ("times", "order"),
    [
        (["10", "9", "10", "9.5"], "bdac"),
        (["1,5", "1,25", "10"], "bac"),
        (["01/06/2026", "31/05/2026"], "ba"),
        (["06/01/2026 1:00", "05/31/2026 23:00"], "ba"),
        (["04/05/2026 7:00", "04/05/2026 6:00"], "ba"),
        (["4 May 2026 06:00", "30 Apr 2026 07:00"], "ba"),
        (["2026-10-25T02:10:00+01:00", "2026-10-25T02:50:00+02:00"], "ba"),
        (["2026年05月15日 11:33", "2026年05月15日 9:00"], "ba"),
        (["15.05.2026 11.33.00", "15.05.2026 9.00.00"], "ba"),
        (["2026-05-15 11:33 CEST", "2026-05-15 09:00 CEST"], "ba"),
        (["00:05", "23:50", "22:00"], "cba"),
    ],
)
def test_rows_are_sorted_by_value_and_ties_stay(path, times, order):
    log = "at;dest\n" + "".join(f"{at};{name}\n" for at, name in zip(times, "abcd", strict=False))
    assert read_line(path(log), sort_by="at") == list(order)


def test_the_user_decides_the_order_of_ties_if_the_newest_row_is_first(path):
    log = path("at,dest\n06:02,a\n06:01,b\n06:01,c\n06:00,d")
    with pytest.raises(InputError, match=r"may be backward.*--reverse.*--trust-order"):
        read_line(log, sort_by="at")
    assert read_line(log, sort_by="at", reverse=True) == list("dcba")
    assert read_line(log, sort_by="at", trust_order=True) == list("dbca")


def test_sorting_by_dates_still_asks_about_times_out_of_order(path):
    with pytest.raises(InputError, match="--sort-by at"):
        read_line(path("day,at,dest\n2026-05-04,07:00,a\n2026-05-04,06:00,b"), sort_by="day")


def test_times_of_day_belong_to_the_date_beside_them(path):
    log = "day,at,dest\n2026-05-04,07:00,a\n2026-05-05,06:00,b\n2026-05-05,14:00,c\n"
    assert read_line(path(log)) == read_line(path(log), sort_by="at") == list("abc")


def package(**members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, text in members.items():
            archive.writestr(zipfile.ZipInfo(name), text)  # With a fixed date.
    return data.getvalue()


STRICT = {"[Content_Types].xml": "", "xl/workbook.xml": "http://purl.oclc.org/ooxml/spreadsheetml"}


@pytest.mark.parametrize(
    ("log", "options", "cause"),
    [
        ("footer-total-number.csv", {}, "row 14, which looks like a title or a total"),
        ("footer-summe.csv", {}, "row 14, which looks like a total"),
        ("two-exports-with-totals.csv", {}, "row 14, .* sum of those above"),
        (GERMAN + "合計;;Lyon", {}, "row 14, .* lacks the Zeit and Nummer"),
        ("destino;peso\na;1,5\nb;2\na;3,25\nRazem;6,75", {}, "row 5, .* sum"),
        ("dest,n\n" + "a,2\nb,1\na,1\nRazem,4\n" * 2, {}, "row 5, .* sum"),
        ("Ziel\n" + rows("{name}") + "Gesamt 12", {}, "row 14, .* number of the rows"),
        ("day,dest,n\n" + rows("2026-05-14,{name},2") + "2026-05-14,Alle,24", {}, "row 14, .* sum"),
        ("dest,kg\n" + rows("{name},2.5 kg") + "Alle,30.0 kg", {}, "row 14, .* sum"),
        ("dest,n\nAlle,24\n" + rows("{name},2"), {}, "row 2, .* sum of those below"),
        ("dest,n\n" + rows("{name},2") + "Lyon,8\nΣ Paris,8", {}, "row 14, .* one destination"),
        (GERMAN + "14.05.2026 06:11;12;Alle", {}, "row 14, .* number of the rows"),
        (GERMAN.replace(";", ",") + GERMAN, {}, "another separator"),
        (GERMAN + "".join(SCANS[:3]).replace(";", "\t"), {"ignore": ""}, "another separator"),
        ("two-exports-columns-swapped.csv", {}, "row 14, which looks like a second header"),
        ("Ziel;Kunde\na;x\nb;y\nKunde;Ziel\nx;a", {}, "row 4, which looks like a second header"),
        ("noread-empty.csv", {}, 'row 7.*--ignore ""'),
        ('{"1": {"dest": "a"}, "2": {"kg": 3}}', {}, 'record 2.*--ignore ""'),
        ('[{"plan": {"dest": "a"}, "real": {"dest": "b"}}]', {}, "several places: plan, real"),
        ('[{"route": {"town": "a"}, "id": 1}]', {}, "keys are: route.town, id"),
        ("log.ods", {}, r"\.ods"),
        (package(**STRICT), {}, "Strict Open XML"),
        (package(log="a"), {}, "ZIP archive"),
        (gzip.compress(b"a\nb", mtime=0)[:-6], {}, "damaged .gz"),
        ("at,dest\n04/05/2026,a\n05/04/2026,b", {"sort_by": "at"}, "day-first.*month-first"),
        ("at;dest\n1,200;a\n900;b", {"sort_by": "at"}, "point or a comma"),
        (
            "at,dest\n13/05/2026,a\n05/14/2026,b",
            {"sort_by": "at"},
            "cannot be read as a time. --sort-by needs",
        ),
        ("at,dest\n06:00,a\nlate,a", {"sort_by": "at"}, '"late" for at in row 3'),
        (GERMAN, {"sort_by": "time"}, 'no column "time" for --sort-by.*Zeit, Nummer, Ziel'),
        ("dest;n\na;1\nb;1.000", {"quantity": "n"}, '"1.000" for n in row 3'),
        ("dest;n\na;1\nb;-1", {"quantity": "n"}, "row 3. --quantity needs"),
        ("dest;n\na;99999999999", {"quantity": "n"}, "limit is 1,000,000"),
        ("two-lines.csv", {"where": {"line": "L3"}}, "That column has: L1, L2"),
        ("two-lines.csv", {"where": ["line"]}, "COLUMN=VALUE"),
        ("dest\na", {"ignore": "a"}, "no boxes left after --ignore"),
    ],
    ids=lambda value: ascii(value)[:30],
)
def test_the_reader_stops_at_the_cause(path, log, options, cause):
    with pytest.raises(InputError, match=cause):
        read_line(path(log), **options)


def test_the_limit_on_size_holds_once_unpacked(path):
    with pytest.raises(TooLargeError, match="unpacks to more"):
        read_line(path(gzip.compress(bytes(50_000_001), 1)))


def test_a_workbook_is_read_as_it_is_shown(path):
    book, data = Workbook(), io.BytesIO()
    for value in "Ship_x000D_\nto", 1000, "01000", 1000, 7, "Lyon_x000D_":
        book.active.append([value])
    for row, style in (2, "00000"), (4, r"00\ 000"), (5, '"D"-00'):
        book.active.cell(row, 1).number_format = style
    book.save(data)
    assert read_line(path(data.getvalue()), "ship to") == [
        "01000",
        "01000",
        "01 000",
        "D-07",
        "Lyon",
    ]


@pytest.mark.parametrize("command", ["solve", "evaluate", "study", "train", "record"])
def test_every_command_that_reads_a_log_has_the_options(cli, command):
    manual = cli.output(command, "--help")
    assert all(
        f"--{name} " in manual for name in ("sort-by", "quantity", "where", "unique", "ignore")
    )


def test_commands_stop_at_a_question_and_take_the_options(cli):
    assert "--sort-by time" in cli.error("solve", LOGS / "newest-first.csv", "--json")
    options = (
        "--sort-by",
        "time",
        "--ignore",
        "",
        "--ignore",
        "Lille",
        "--where",
        "destination=Lyon",
    )
    assert cli.json("solve", LOGS / "noread-empty.csv", *options)["boxes"] == 4
    assert "--sort-by" in cli.error("evaluate", "--sort-by", "time")


@pytest.mark.parametrize(
    ("log", "window", "hidden"),
    [
        ("numeric-docks.csv", "1 2 10", "1=1 10=1 2=1"),
        ("dest\n=1+1\nLe Mans\n=1+1\nNice", '\'=1+1 "Le Mans" =1+1', '\'=1+1=0 "Le Mans"=0 Nice=1'),
    ],
)
def test_a_trace_has_the_logs_own_names(cli, path, tmp_path, log, window, hidden):
    sizes = "--accessible", 2, "--visible", 1, "--trace", tmp_path / "trace.csv"
    cli.output("evaluate", "--line", path(log), "--agent", "near", *sizes)
    first = next(csv.DictReader((tmp_path / "trace.csv").read_text().splitlines()))
    assert (first["window"], first["hidden"]) == (window, hidden)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["advise", "--window", "Lyon Paris Lille"], "commas between the names"),
        (["advise", "--window", "a,b", "--hidden", "Lyon=7 Paris=6"], "commas between the counts"),
        (["advise", "--window", "a,b", "--hidden", "a=7;b=6,c=1"], "commas between the counts"),
        (["advise", "--window", "a,b", "--hidden", "a=1,000"], "such as Lyon=7"),
        (["advise", "--window", "a,b", "--hidden", "a=1.000"], "no separator"),
        (["evaluate", "--counts", "1,000"], "thousand"),
        (["evaluate", "--counts", "500,2,050"], "thousand"),
    ],
)
def test_typed_input_that_could_mean_two_things_is_refused(cli, arguments, cause):
    assert cause in cli.error(*arguments)


def test_typed_input_is_read_as_it_was_meant(cli):
    advise = "advise", "--agent", "learned"
    whole = cli.json(*advise, "--window", "a,Le Mans,a", "--hidden", "a=3,Le Mans=2")
    parts = "--window", "a,", "--window", "Le Mans", "--window", "a", "--hidden", "a=3, Le Mans=2,"
    assert cli.json(*advise, *parts) == whole
    counts = "--counts", "3,2,4,", "--agent", "near", "--episodes", 1
    assert cli.json("evaluate", *counts)["setting"]["counts"] == [3, 2, 4]


@pytest.mark.parametrize(
    ("hidden", "warns"),
    [("Orleans=3", True), ("Lyons=3", True), ("Lyon=1,Lyons=3", False), ("Dock 2=1,Nice=2", False)],
)
def test_a_count_for_nearly_a_name_in_the_window_gets_a_warning(cli, hidden, warns):
    window = "--window", "Lyon,Orléans,Dock 1", "--agent", "learned"
    status, _, err = cli.run("advise", *window, "--hidden", hidden)
    assert (status, "Warning: " in err) == (0, warns)


def test_the_first_scan_of_a_box_is_the_earliest_once_the_rows_are_sorted(path):
    log = "at,serial,dest\n06:03,P1,c\n06:02,P2,b\n06:01,P1,a"
    assert read_line(path(log), sort_by="at", unique="serial") == ["a", "b"]


@pytest.mark.parametrize("zone", ["UTC", "GMT"])
def test_an_offset_after_a_zones_name_is_east_of_greenwich(path, zone):
    # The clocks went back that night. These are 01:10 and 00:50 in UTC.
    log = f"at,dest\n2026-10-25 02:10 {zone}+01:00,a\n2026-10-25 02:50 {zone}+02:00,b"
    assert read_line(path(log), sort_by="at") == ["b", "a"]


@pytest.mark.parametrize("dates", [("13.12.2026", "30.11.2026"), ("12/13/2026", "11/30/2026")])
def test_december_is_a_month_in_either_place(path, dates):
    assert read_line(path("at,dest\n{},a\n{},b".format(*dates)), sort_by="at") == ["b", "a"]
