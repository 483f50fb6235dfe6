"""A true log is read with no question, and each question names the options that answer it."""

import datetime
import io
import json
import random
import re
import shlex
import zipfile

import pytest
from openpyxl import Workbook

from conveyor_gym import InputError, read_line, replay
from tests.helpers import effort


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "log").write_bytes(content if isinstance(content, bytes) else content.encode())
        return "".join(read_line(tmp_path / "log", **options))

    return read


def timed(*times, heading="Zeit"):
    """The boxes are a, b, c and so on."""
    return f"{heading};Ziel\n" + "".join(f"{at};{chr(97 + n)}\n" for n, at in enumerate(times))


FORMATS = [
    *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.%fZ", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M:%S %p"),
    *("%d-%b-%y %H.%M.%S", "%b %d, %Y %H:%M", "%a, %d %b %Y %H:%M:%S +0200", "%H:%M:%S", "unix"),
]
HARMLESS = {
    "kg": lambda dice, _: f"{dice.uniform(0.1, 30):.2f}",
    "priority": lambda dice, _: dice.randint(1, 3),
    "Höhe": lambda dice, _: dice.randint(5, 90),
    "sku": lambda dice, _: f"A{dice.randint(1000, 1030)}",
    "postcode": lambda dice, _: dice.randint(10_000, 10_040),
    "order": lambda dice, row: 500_000 + row // 3,
    "operator": lambda dice, _: dice.choice(["day crew", "night crew", "NULL"]),
    "ship_by": lambda dice, _: f"2027-02-{dice.randint(10, 20)}",
    "promised": lambda dice, _: f"2027-02-11 {dice.randint(10, 20)}:00",
    "scan duration": lambda dice, _: f"00:00:0{dice.randint(1, 9)}",
    "qty": lambda dice, _: 1,
}


@pytest.mark.parametrize("seed", range(effort(40, 100)))
def test_a_true_log_in_order_is_read_right_and_in_silence(read, seed):
    dice = random.Random(seed)
    now = datetime.datetime(2026, 1, 1, tzinfo=datetime.UTC)
    now += datetime.timedelta(seconds=dice.randrange(365 * 86_400))
    style, separator, pace = dice.choice(FORMATS), dice.choice(";\t|"), dice.choice([5, 90, 1500])
    columns = ["when", "parcel", "destination", *dice.sample(sorted(HARMLESS), dice.randrange(5))]
    dice.shuffle(columns)
    boxes, rows = ["a", "b", *dice.choices("abcdefg", k=dice.choice([2, 6, 30, 200]))], [columns]
    for row, (box, parcel) in enumerate(zip(boxes, dice.sample(range(10**6), 202), strict=False)):
        now += datetime.timedelta(seconds=dice.randrange(pace))
        when = int(now.timestamp()) if style == "unix" else now.strftime(style)
        own = {"when": when, "parcel": f"P{parcel}", "destination": box}
        rows.append([own.get(name) or HARMLESS[name](dice, row) for name in columns])
    log = "\n".join(separator.join(map(str, row)) for row in rows)
    assert read(log) == read(log, sort_by="when") == "".join(boxes)
    assert read(log, sort_by="when", time_format=style) == "".join(boxes)


@pytest.mark.parametrize(
    ("log", "order"),
    [
        (timed("0:05", "11:30:10", "13:00", "23:55"), "abcd"),
        (timed("21h40", "23h58", "0h03", "5h10"), "abcd"),
        (timed("1:10", "0:02", "23:30", "22:00"), "dcba"),
        (timed("11/1/2026 1:40 AM EDT", "11/1/2026 1:05 AM EST", "11/1/2026 1:50 AM EDT"), "acb"),
        (timed("25.10.2026 02:05 MEZ", "25.10.2026 02:45 MESZ"), "ba"),
        (timed("5.4.2026 2:10 ACST", "5.4.2026 2:30 ACDT"), "ba"),
        (timed("0:00:04", "25:00:01", "3:00:00"), "acb"),
        (timed(1012, 1003, 1007), "bca"),
        (timed("1 day, 0:00:02", "0 days, 23:00:00"), "ba"),
        (timed("06:00:00,0000009", "06:00:00,0000001"), "ba"),
        (timed("01-JUN-26 12.10.00.5 PM", "01-JUN-26 12.50.00.5 AM"), "ba"),
        (timed("Mon May  4 06:00:00 2026", "Thu Apr 30 07:00:00 2026"), "ba"),
        (timed("Sun Oct 25 02:10:00 CET 2026", "Sun Oct 25 02:50:00 CEST 2026"), "ba"),
        (timed("May 30 23:10:00", "May 31 00:10:00", "May 30 22:10:00"), "cab"),
        (timed("May 04 2026 06:32 GMT+0200 (CEST)", "May 04 2026 06:31 GMT+0200 (CEST)"), "ba"),
        (timed("23:00:00", "1 day, 1:00:00", "1 day, 0:00:00"), "acb"),
        (timed("14/05/2026 1:00:00 p. m.", "14/05/2026 9:00:00 a. m."), "ba"),
        (timed("20260504;12:00", "20260505;7:00", "20260504;6:00", heading="Tag;Zeit"), "cab"),
        (timed("04/May/2026:06:00:00 +0200", "04/May/2026:05:00:00 +0000"), "ab"),
        (timed("3.5.2026;23:10", "3.5.2026;0:20", "4.5.2026;22:00", heading="Schicht;Zeit"), "abc"),
        (timed("9.5.2026;8:00", "7.5.2026;8:10", "8.5.2026;8:20", heading="Termin;Zeit"), "abc"),
        (timed("9.5.2026;8:00", "7.5.2026;8:10", "8.5.2026;8:20", heading="Datum;Zeit"), "bca"),
        (timed("9.5.2026;8:10", "7.5.2026;8:30", "8.5.2026;8:00", heading="Lieferung;Zeit"), "cab"),
    ],
)
def test_times_are_sorted_with_no_doubt(read, log, order):
    assert read(log, sort_by="Zeit") == order


@pytest.mark.parametrize(
    ("times", "as_written"),
    [
        (["11:59", "12:30", "1:02"], "cab"),
        (["10:10", "11:50", "1:15"], "cab"),
        (["11/1/26 1:50", "11/1/26 1:10"], "ba"),
        ([f"{hour}:00" for hour in (7, 9, 11, 13, 15)] * 2, "afbgchdiej"),
        ([86100, 86340, 45, 300], "cdab"),
        (["23,5", "23,75", "0,25", "0,5"], "cdab"),
        (["T9998", "T9999", "T1", "T2"], "cdab"),
    ],
)
def test_a_clock_that_starts_over_is_sorted_only_if_the_user_insists(read, times, as_written):
    log = timed(*times)
    with pytest.raises(InputError, match=r"as if they start over.*--trust-order"):
        read(log, sort_by="Zeit")
    assert read(log, trust_order=True) == "".join(sorted(as_written))
    assert read(log, sort_by="Zeit", trust_order=True) == as_written


@pytest.mark.parametrize(
    ("times", "time_format", "order"),
    [
        (["23:00", "9:05", "10:00"], "day", "bca"),
        (["0:30", "23:00", "1:00", "22:00"], "day", "acdb"),
        (["0:30", "23:00", "1:00", "22:00"], "night", "dbac"),
        (["04/05/2026", "05/04/2026"], "day-first", "ba"),
        (["04/05/2026", "05/04/2026"], "month-first", "ab"),
        (["300426", "010526"], "%d%m%y", "ab"),
        (["30.04", "01.05"], "%d.%m", "ab"),
        (["29.02", "01.03"], "%d.%m", "ab"),
        (["30042026090000", "01052026090000"], "%d%m%Y%H%M%S", "ab"),
        (["235900", "10", "5900", "10500"], "%H%M%S", "abcd"),
        (["2350", "0010"], "%H%M", "ab"),
        (["12312026", "01012027"], "%m%d%Y", "ab"),
    ],
)
def test_a_question_about_times_names_the_format_that_answers_it(read, times, time_format, order):
    with pytest.raises(InputError, match=f"--time-format {time_format}"):
        read(timed(*times), sort_by="Zeit")
    assert read(timed(*times), sort_by="Zeit", time_format=time_format) == order


@pytest.mark.parametrize("impossible", ["2026-02-31 06:00:00", "2026-03-01 27:99:99", "6:61"])
def test_an_impossible_time_is_not_sorted(read, impossible):
    log = timed("2026-03-01 06:00:00", impossible, "2026-03-04 06:00:00", "2026-03-05 06:00:00")
    with pytest.raises(InputError, match="row 3, which cannot be read as a time"):
        read(log, sort_by="Zeit")


@pytest.mark.parametrize(("unit", "seconds"), [("seconds", 1), ("minutes", 60), ("hours", 3600)])
def test_times_may_count_from_the_start(tmp_path, unit, seconds):
    path = tmp_path / "shift.csv"
    path.write_text(timed("0", "0,25", "1", "1.5"))
    shift = replay(path, "Zeit", move_seconds=60, time_format=unit, agent="near")[0]
    assert list(shift.arrivals) == [0, 0.25 * seconds, seconds, 1.5 * seconds]


@pytest.mark.parametrize(
    ("times", "time_format", "order"),
    [
        (["04/05/2026", "05/04/2026"], "%d/%m/%Y", "ba"),
        (["26-05-01", "26-04-30", "26-04-29"], "%y-%m-%d", "cba"),
        (["KW 2026_124 06", "KW 2026_123 07"], "KW %Y_%j %H", "ba"),
        (["2026_10_25 02:10 CET", "2026_10_25 02:50 CEST"], "%Y_%m_%d %H:%M %Z", "ba"),
    ],
)
def test_times_that_take_a_guess_stop_the_reader_until_it_has_their_format(
    read, times, time_format, order
):
    with pytest.raises(InputError, match="--time-format"):
        read(timed(*times), sort_by="Zeit")
    assert read(timed(*times), sort_by="Zeit", time_format=time_format) == order


@pytest.mark.parametrize("date", ["2026-10-25 {} {}", "Sun Oct 25 {} {} 2026"])
@pytest.mark.parametrize(
    ("summer", "winter"),
    [("BST", "GMT"), ("IST", "GMT"), ("IDT", "IST"), ("WEST", "WET"), ("NZDT", "NZST")],
)
def test_the_repeated_hour_is_sorted_by_the_names_of_its_zones(read, date, summer, winter):
    log = timed(date.format("01:10:00", winter), date.format("01:50:00", summer))
    assert read(log, sort_by="Zeit") == "ba"


@pytest.mark.parametrize(
    ("written", "time_format"),
    [("%b %d %H:%M:%S", None), ("%d.%m. %H:%M", "%d.%m. %H:%M"), ("%j/%H%M", "%j/%H%M")],
)
@pytest.mark.parametrize("first_day", ["2026-12-31", "2026-10-20", "2028-02-28", "2026-06-30"])
@pytest.mark.parametrize("hours", [7, 600])
def test_dates_without_a_year_go_on_over_new_year(read, written, time_format, first_day, hours):
    start = datetime.datetime.fromisoformat(first_day)
    times = [(start + datetime.timedelta(hours=hours * n)).strftime(written) for n in range(10)]
    options = {"sort_by": "Zeit", "time_format": time_format}
    assert read(timed(*times), time_format=time_format) == "abcdefghij"
    assert read(timed(*times), **options) == "abcdefghij"
    assert read(timed(*times[5:], *times[:5]), **options) == "fghijabcde"


def test_a_date_of_unknown_meaning_beside_times_of_day_is_asked_about(read):
    log = timed("9.5.2026;8:10", "7.5.2026;8:30", "8.5.2026;8:00", heading="MHD;Zeit")
    with pytest.raises(InputError, match=r"--time-format day.*--sort-by MHD\+Zeit"):
        read(log, sort_by="Zeit")
    assert read(log, sort_by="MHD+Zeit") == "bca"
    assert read(log, sort_by="Zeit", time_format="day") == "cab"
    assert read(log.replace("MHD", "Scandatum"), sort_by="Zeit") == "bca"
    assert read(log.replace("MHD;Zeit", "exit date;exit time"), sort_by="exit time") == "bca"


def test_small_numbers_beside_times_in_digits_are_no_times(read):
    assert read("n;Zeit;Ziel\n2;5900;a\n1;10500;b\n3;63000;a", time_format="%H%M%S") == "aba"
    with pytest.raises(InputError, match="--sort-by Zeit"):
        read("n;Zeit;Ziel\n1;10500;a\n2;5900;b\n3;63000;a", time_format="%H%M%S")


def test_a_time_format_takes_effect_or_is_refused(read):
    log = timed("2026_124 06", "2026_123 07")
    with pytest.raises(InputError, match="out of order"):
        read(log, time_format="%Y_%j %H")
    for time_format, cause in ("%H:%M", "no column that fits"), ("hh:mm", "codes of strptime"):
        with pytest.raises(InputError, match=cause):
            read(log, time_format=time_format)
    with pytest.raises(InputError, match="--sort-by needs"):
        read(timed(2, 1), sort_by="Zeit", time_format="%H:%M")


@pytest.mark.parametrize(
    ("log", "column"),
    [
        (timed(1777874400123, 1777874300456, 1777874500789), "Zeit"),
        (timed("6:00;9:20", "6:01;9:05", "6:02;9:10", heading="Auftrag;Ankunft"), "Ankunft"),
        (timed("9:20", "9:10", "9:30", "9:40", "9:50") + ";a\nNaT;b", "Zeit"),
    ],
)
def test_times_out_of_order_are_asked_about(read, log, column):
    with pytest.raises(InputError, match=f"--sort-by {column}"):
        read(log)


@pytest.mark.parametrize(
    "lost",
    [
        "",
        "null",
        "N/A",
        "NaN",
        "n.a.",
        "[NULL]",
        "undefined",
        "(Leer)",
        r"\N",
        "#VALUE!",
        "#DIV/0!",
        "#NV",
        "#¡VALOR!",
        "00.01.1900 00:00",
        "0000-00-00 00:00:00",
    ],
)
def test_a_missing_value_is_the_same_in_every_column(read, lost):
    log = f"n;Ziel\n3;a\n{lost};b\n{lost};a\n1;b\n2;a"
    assert read(log, unique="n") == "ababa"
    for option, boxes in ("sort_by", "baa"), ("quantity", "aaabaa"):
        with pytest.raises(InputError, match=r"row 3, which is no value.*--where 'n!='"):
            read(log, **{option: "n"})
        assert read(log, where="n!=", **{option: "n"}) == boxes
    with pytest.raises(InputError, match="--ignore"):
        read(f"kg;Ziel\n1.5;a\n2.5;{lost}\n1.0;a\n3.5;b")


@pytest.mark.parametrize("times", [(1777874640, 0), ("4.5.2026 6:00", "1.1.1970 1:00")])
def test_the_zero_of_unix_times_is_asked_about(read, times):
    with pytest.raises(InputError, match=r"row 3, .* from other times.*--where"):
        read(timed(*times), sort_by="Zeit")


@pytest.mark.parametrize(
    ("times", "lost"),
    [
        *(
            (("2026-05-04 07:00", "2026-05-04 06:00"), f"{y}-01-01 00:00")
            for y in (1601, 1753, 2000)
        ),
        (("2026-05-04 07:00", "2026-05-04 06:00"), "9999-12-31 23:59"),
        (("14.05.26 7:00", "14.05.26 6:00"), "30.12.99 0:00"),
        ((1777874640, 1777874600), -1),
    ],
)
def test_a_time_decades_from_the_others_is_dropped_by_the_option_in_its_question(read, times, lost):
    log = timed(times[0], lost, lost, lost, times[1])
    with pytest.raises(InputError, match="from other times") as caught:
        read(log, sort_by="Zeit")
    condition = shlex.split(re.search(r"--where (.*?)\. If", str(caught.value))[1])
    assert read(log, sort_by="Zeit", where=condition) == "ea"


def test_a_replay_asks_about_a_scan_from_a_clock_that_was_reset(tmp_path):
    times = [f"2026-05-04 06:{minute:02}:00" for minute in range(20)]
    times[7] = "2010-01-01 00:03:00"
    path = tmp_path / "shift.csv"
    path.write_text(timed(*times))
    with pytest.raises(InputError, match='"2010-01-01 00:03:00" for Zeit in row 9'):
        replay(path, move_seconds=60, sort_by="Zeit")


def test_two_exports_in_the_wrong_order_are_sorted_in_silence(read):
    assert read(timed(104, 105, 106, 101, 102, 103), sort_by="Zeit") == "defabc"


def test_a_word_or_zeros_among_serial_numbers_are_none(read):
    assert read("n;Ziel\nA1;a\nk.A.;b\nk.A.;a\n000;b\n000;a\nA1;b", unique="n") == "ababa"


def test_a_long_serial_number_may_end_in_a_zero(read):
    assert read("n;Ziel\n" + "2026050406300020;a\n2026050406300030;b\n" * 2, unique="n") == "ab"


@pytest.mark.parametrize("serial", ["4,00638E+12", "4.00638E12", "4.01E+012"])
def test_rounded_serial_numbers_drop_no_box(read, serial):
    with pytest.raises(InputError, match="rounded"):
        read(f"EAN;Ziel\n{serial};a\n{serial};b", unique="EAN")


def test_a_code_with_an_e_or_a_whole_time_with_an_exponent_is_not_rounded(read):
    assert read("n;Ziel\n3E17;a\n3E17;b\n3E18;c", unique="n") == "ac"
    assert read(timed("1.777874640123E12", "1.777874640001E12"), sort_by="Zeit") == "ba"


@pytest.mark.parametrize(
    ("log", "boxes"),
    [
        ("Ziel;kg\na;4\nb;5\na;3\nc;12", "abac"),
        ("Ziel;kg\na;4\nb;5\na;3\nc;12\nb;1", "abacb"),
        ("Ziel;kg\na;1\nb;1\na;1\nc;3", "abac"),
        ("Ziel\n" + "a\nb\n" * 3 + "Tor 6", "abababTor 6"),
        ("Kunde\na\nb\na\nb", "Kundeabab"),
        ("Ziel;Menge\na;2\nb;1\na;1", "aba"),
        ("Paket;Ziel\nX11;a\nX12;b\nX13;a\nX11;c\nX12;a", "abaca"),
        ("Ziel;kg\na;0,500\nb;1,250\na;2,000\nAlle;3,750", "abaAlle"),
        ("Ziel;kg\na;12\nb;13\nTeilsumme;25\na;1\nb;2\nTeilsumme;3", "abTeilsumme" * 2),
        ("Ziel;Qty.Sent\na;2\nb;2", "ab"),
        ("Ziel\na\nNone\na", "aNonea"),
        ('{"Ziel": ["a", "b", "a", "Alle"], "kg": [4, 5, 3, 12]}', "abaAlle"),
    ],
)
def test_every_row_keeps_what_looks_like_no_box(read, log, boxes):
    with pytest.raises(InputError, match="--every-row"):
        read(log)
    assert read(log, every_row=True) == boxes


@pytest.mark.parametrize(
    "fields",
    [
        lambda row: {"floor": 2 + row % 3},
        lambda row: {"piece_count": 4100 + row},
        lambda row: {"jam count": 2 * (row == 5)},
        lambda row: {"page": {"count": 12}},
    ],
)
def test_numbers_that_count_something_else_are_no_quantities(read, fields):
    boxes = [{"color": "abc"[row % 3]} | fields(row) for row in range(12)]
    assert read(json.dumps({"parcels": boxes})) == "abc" * 4


def test_a_small_sum_by_chance_and_a_colon_are_no_signs(read):
    assert read("Ziel;n\na;2\nb;1\na;2\nc;5\nb;1", quantity="n") == "aabaacccccb"
    assert read("Ziel;kg\na;5\nb;5\na;10\nc;20\nc;40\nb;5") == "abaccb"
    assert read("Ziel;Bahn\n" + "a;0\nb;0\n" * 2 + "a;-1\nb;-1") == "ababab"
    assert read('{"Ziel": ["a", "a", "b"], "Zeit": ["6:01", "6:02", null]}') == "aab"
    assert read("Ziel;kg\n" + "a;1\nb;1\nc;2\n" * 2) == "abcabc"
    assert read("a\nb\na\nLager: Süd\nb") == "abaLager: Südb"


def test_the_question_on_repeats_names_the_parcels_column(read):
    rows = [f"{n};K{700 + n % 9};T{9000 + n % 5};{'abc'[n % 3]}" for n in range(14)]
    with pytest.raises(InputError, match="--unique tracking_no"):
        read("\n".join(["event;Kunde;tracking_no;Ziel", *rows]))


def test_numbers_under_a_longer_heading_may_be_a_measure(read):
    log = "Minuten bis Ziel;Stadt\n4;a\n9;b\n4;b"
    with pytest.raises(InputError, match="--column with one of: Stadt, Minuten bis Ziel"):
        read(log)
    assert (read(log, column="Stadt"), read(log.replace("Minuten bis", "Nr"))) == ("abb", "494")
    assert read("dest_eta;dest;miles to dest\n4;a;70\n9;b;12\n4;b;12") == "abb"


@pytest.mark.parametrize(
    "log",
    [
        b"id;Ziel\r\nK1\0\0\0;a\r\nK2\0\0\0;b\r\nK3\0\0\0;a\r\n",
        b"id;Ziel\nK1;a\0\nK2;b\nK3;a\n\0",
        'ts=10:00 farbe=a note="x y"\nts=10:01 farbe=b\nts=10:02 kg=2 farbe=a',
        "[INFO] 10:00 | dest=a | id=7\n[INFO] 10:01 | dest=b | id=8\n[INFO] 10:02 | dest=a | id=9",
        "dest=a code=01\x1d21\ndest=b code=02\x1d21\ndest=a code=03\x1d21",
        "Ziel;Text\na;color=red\nb;color=blue\na;color=red",
        '{"Ziel": {"0": "a", "1": "b", "2": "a"}}',
        '<log xmlns="urn:xes"><trace><string key="color" value="a"/><event/></trace>'
        '<trace><string key="color" value="b"/><event/></trace>'
        '<trace><string key="color" value="a"/><event/></trace></log>',
    ],
)
def test_the_formats_of_machines(read, log):
    assert read(log) == "aba"


def saved(rows, change):
    book, data = Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    change(book.active)
    book.save(data)
    return data.getvalue()


def test_repeats_among_numbers_too_long_for_a_sheet_drop_no_box(read):
    serials = 3.50123450000001e17, 3.50123450000001e17, 3.50123450000002e17
    rows = [["SSCC", "Ziel"], *zip(serials, "abc", strict=True)]
    log = saved(rows, lambda sheet: [setattr(cell, "number_format", "0") for cell in sheet["A"]])
    with pytest.raises(InputError, match="row 3, which a spreadsheet has rounded"):
        read(log, unique="SSCC")


def test_a_time_format_may_be_that_which_the_sheet_shows(read):
    times = datetime.datetime(2026, 5, 4, 7), "04/05/2026 06:20", datetime.datetime(2026, 5, 4, 6)
    log = saved([["Zeit", "Ziel"], *zip(times, "abc", strict=True)], lambda _: None)
    assert read(log, sort_by="Zeit", time_format="%d/%m/%Y %H:%M") == "cba"


def test_a_merged_cell_is_in_each_of_its_rows(read):
    rows = [["Bericht nach Ziel"], ["Palette", "Ziel"], ["x", "a"], ["y"], ["z", "b"], ["w"], ["v"]]
    log = saved(rows, lambda sheet: list(map(sheet.merge_cells, ["A1:B1", "B3:B4", "B5:B7"])))
    assert read(log) == "aabbb"


def test_the_user_decides_whether_hidden_rows_count(read):
    log = saved(
        [[cell] for cell in ("Ziel", *"abab")],
        lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True),
    )
    with pytest.raises(InputError, match=r"hides 1 row.*--shown-rows.*--every-row"):
        read(log)
    assert (read(log, shown_rows=True), read(log, every_row=True)) == ("aab", "abab")
    with pytest.raises(InputError, match="no workbook"):
        read("Ziel\na\nb", shown_rows=True)


@pytest.mark.parametrize("day", ["5/14/2026", "14-May-26", "14.05.26", "2026-05-14"])
def test_a_date_is_matched_however_the_sheet_shows_it(read, day):
    days = [datetime.datetime(2026, 5, number, 7) for number in (13, 14, 14, 15)]
    log = saved([["Tag", "Ziel"], *zip(days, "abca", strict=True)], lambda _: None)
    assert read(log, where={"Tag": day}) == "bc"


@pytest.mark.parametrize(
    ("style", "boxes"),
    [("dd/mm/yyyy", "c"), (r"[$-409]m\/d\/yy;@", "ab"), ("yyyy-mm-dd", None), ("mm-dd-yy", None)],
)
def test_the_sheets_format_tells_which_of_two_days_was_typed(read, style, boxes):
    def show(sheet):
        sheet.parent.create_sheet()["A1"].number_format = "dd.mm.yyyy"
        for cell in sheet["A"]:
            cell.number_format = style

    days = [datetime.date(2026, *day) for day in ((2, 7), (2, 7), (7, 2))]
    log = saved([["Tag", "Ziel"], *zip(days, "abc", strict=True)], show)
    if boxes:
        assert read(log, where={"Tag": "2/7/26"}) == boxes
    else:
        with pytest.raises(InputError, match="two days"):
            read(log, where={"Tag": "2/7/26"})


@pytest.mark.parametrize("left_out", [b"^$", rb' r="[A-Z]\d"'])
def test_a_formula_stored_as_0_and_never_calculated_is_missing(read, left_out):
    book = zipfile.ZipFile(
        io.BytesIO(saved([["Ziel", "n"], ["a", "=2*2"], ["b", 1]], lambda _: None))
    )
    with zipfile.ZipFile(data := io.BytesIO(), "w") as changed:
        for name in book.namelist():
            xml = re.sub(left_out, b"", book.read(name))  # A cell need not state its place.
            changed.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", xml))
    assert b"</f><v>0</v>" in data.getvalue()
    with pytest.raises(InputError, match='"#FORMULA!" for n in row 2'):
        read(data.getvalue(), quantity="n")


def test_options_name_the_fields_of_records(read):
    assert read('{"ok": [true, false, true], "Ziel": ["a", "b", "c"]}', where="ok!=false") == "ac"
    log = "06:02 INFO dest=a last.dest=x\n06:01 WARN dest=b last.dest=y"
    assert read(log, column="dest", sort_by="prefix") == "ba"


def test_the_commands_have_the_options(cli, tmp_path):
    (log := tmp_path / "log.csv").write_text(
        timed("04/05/2026", "05/04/2026", "") + "01/01/2027;Total"
    )
    options = "--sort-by", "Zeit", "--time-format", "%d/%m/%Y", "--where", "Zeit!=", "--every-row"
    moves = cli.json("solve", log, *options, "--accessible", 1)["moves"]
    assert [move["destination"] for move in moves] == ["b", "a", "Total"]


def test_one_message_asks_all_the_open_questions(read):
    rows = [
        f"6:{59 - n:02};P{100 + n % 10};{1 + n % 3};L{n % 2};{'abcde'[n % 5]}" for n in range(12)
    ]
    log = "\n".join(["time;serial;qty;line;destination", *rows])
    with pytest.raises(InputError, match="leaves 4 questions open") as caught:
        read(log)
    for option in "--sort-by time", "--quantity qty", "--unique serial", "--where line=L1":
        assert option in str(caught.value)
    answers = {"sort_by": "time", "quantity": "qty", "unique": "serial", "where": "line=L1"}
    assert read(log, **answers) == "bbbecca" + "aa" + "d"


def test_a_question_lists_every_column_that_could_be_meant(read):
    rows = []
    for item in range(120):  # Each parcel has two items, and each tenth product came before.
        parcel = item // 2
        product = item - 6 if item % 10 == 9 else item
        rows.append(
            f"{'abc'[parcel % 3]},{41_000_000 + product * 7919 % 9001},{770_000 + parcel * 13}"
        )
    log = "\n".join(["DESTINATION,ART_CODE,OUTBOUND_LPN", *rows])
    with pytest.raises(InputError, match="--unique OUTBOUND_LPN"):
        read(log)
    assert read(log, unique="OUTBOUND_LPN") == "abc" * 20

    with pytest.raises(InputError, match="--quantity items or --quantity cases"):
        read("items,cases,dest\n3,2,a\n4,2,b\n3,5,a")
    headings = ",".join(f"Gauge {number}" for number in range(23))
    with pytest.raises(InputError, match="Gauge 22, Bay"):
        read(f"{headings},Bay\n" + ("1," * 23 + "a\n") * 3)


def test_the_summary_shows_the_rows_their_span_and_the_longest_pause(cli, tmp_path):
    path = tmp_path / "log.csv"
    path.write_text(timed("2026-05-04 06:00", "2026-05-04 06:10", "2026-05-05 07:40"))
    _, _, summary = cli.run("solve", path)
    assert "from 3 rows" in summary
    assert "from 2026-05-04 06:00 to 2026-05-05 07:40 (1 d 1 h)" in summary
    assert "longest pause is 1 d 1 h, before row 4" in summary
