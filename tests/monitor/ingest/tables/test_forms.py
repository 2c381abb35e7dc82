"""One set of readings, saved in every form, reads as the same readings."""

import csv
import io
import json
import random
from datetime import UTC, datetime, timedelta

import openpyxl
import pytest

pytestmark = pytest.mark.usefixtures("any_batches")

NAMES = ["Kühler °C", "flow", "Pressure"]
HEADER = ["time", *NAMES]
_random = random.Random(1)
ROWS = [
    [
        datetime(2024, 3, 9, tzinfo=UTC) + timedelta(hours=3 * row, seconds=7 * row),
        round(_random.gauss(0, 5), 2),
        round(_random.gauss(1500, 40), 1),
        round(_random.gauss(2, 0.1), 3),
    ]
    for row in range(70)
]
TIMES = {name: [int(row[0].timestamp()) * 10**9 for row in ROWS] for name in NAMES}
VALUES = {name: [row[column] for row in ROWS] for column, name in enumerate(NAMES, 1)}


def iso(time):
    return f"{time:%Y-%m-%dT%H:%M:%SZ}"


def comma(value):
    return str(value).replace(".", ",")


def joined(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n", **dialect).writerows(rows)
    return text.getvalue()


def wide(*, header=(HEADER,), time=iso, number=str, rows=ROWS, **dialect):
    return joined([*header, *([time(row[0]), *map(number, row[1:])] for row in rows)], **dialect)


BY_TIME = [(row[0], name, value) for row in ROWS for name, value in zip(NAMES, row[1:], strict=True)]
BY_SENSOR = sorted(BY_TIME, key=lambda reading: reading[1])


def long(header, line, readings=BY_TIME):
    return "\n".join([header, *(line.format(t=iso(t), s=s, v=v) for t, s, v in readings)]) + "\n"


def json_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def workbook(above=(HEADER,), cover=False, row=lambda row: [row[0].replace(tzinfo=None), *row[1:]]):
    book = openpyxl.Workbook()
    sheet = book.active
    if cover:
        for line in range(30):
            sheet.append([f"Remark {line}"])
        sheet = book.create_sheet("Data")
    for cells in [*above, *map(row, ROWS)]:
        sheet.append(cells)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def flux():
    def table(number, name):
        return long(
            "#group,false,false,true,true,false,false,true,true,true\n"
            "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double,string,string,string\n"
            "#default,_result,,,,,,,,\n"
            ",result,table,_start,_stop,_time,_value,_field,_measurement,host",
            f",,{number},2024-03-01T00:00:00Z,2024-04-01T00:00:00Z,{{t}},{{v}},{{s}},line,edge1",
            [reading for reading in BY_TIME if reading[1] == name],
        )

    return "\n".join(table(number, name) for number, name in enumerate(NAMES))


CLEAN = wide()
GERMAN = {"delimiter": ";", "number": comma, "time": lambda time: f"{time:%d.%m.%Y %H:%M:%S}"}
FORMS = {
    "clean": CLEAN,
    "tabs": wide(delimiter="\t"),
    "semicolons": wide(delimiter=";"),
    "bars": wide(delimiter="|"),
    "spaces": wide(delimiter=" "),
    "spaces, also within the time": wide(delimiter=" ", time=lambda t: f"{t:%F_%T}").replace("_", " "),
    "aligned columns": "".join(
        "".join(f"{cell:<24}" for cell in line.split(",")) + "\n" for line in CLEAN.splitlines()
    ),
    "all quoted": wide(quoting=csv.QUOTE_ALL),
    "padded cells": CLEAN.replace(",", " , "),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "NUL padding": CLEAN + "\0" * 4096,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "two encodings in one file": CLEAN.encode().replace("°".encode(), b"\xb0"),
    "semicolons and decimal commas": wide(**GERMAN),
    "German Excel": wide(**GERMAN).replace("\n", "\r\n").encode("cp1252"),
    "Excel's Unicode text": wide(**GERMAN | {"delimiter": "\t"}).encode("utf-16"),
    "quoted decimal commas": wide(number=comma),
    "thousands commas": wide(number=lambda value: f"{value:,}"),
    "thousands points": wide(delimiter=";", number=lambda v: f"{v:,}".translate(str.maketrans(".,", ",."))),
    "thousands spaces": wide(delimiter=";", number=lambda v: comma(f"{v:_}").replace("_", "\xa0")),
    "exponents": wide(number=lambda value: f"{value:.6E}"),
    "typeset minus": wide(number=lambda value: str(value).replace("-", "−")),
    "trailing minus": wide(number=lambda value: f"{-value}-" if value < 0 else value),
    "negatives in brackets": wide(number=lambda value: f"({-value})" if value < 0 else value),
    "empty rows": "\n\n" + CLEAN.replace("\n", "\n\n", 9) + ",,,\n \n\n",
    "title": "Line 4, March 2024\n\n" + CLEAN,
    "title padded by a spreadsheet": "Line 4 report,,,\nExported,2024-04-01 08:00,,\n,,,\n" + CLEAN,
    "comments": "# logger 7\n# interval: 10800\n" + CLEAN + "# end\n",
    "units row": wide(header=[HEADER, ["", "°C", "l/min", "bar"]]),
    "units row in brackets": wide(header=[HEADER, ["[UTC]", "[°C]", "[l/min]", "[bar]"]]),
    "title, units and all": wide(header=[["Bericht"], [], HEADER, ["", "°C", "m³/h", "bar"]], **GERMAN),
    "totals": CLEAN + "Total,1,2,3\n",
    "two exports joined": "\ufeff" + wide(rows=ROWS[:30]) + "\ufeff" + wide(rows=ROWS[30:]),
    "newest first": wide(rows=ROWS[::-1]),
    "time named in capitals": wide(header=[["TIMESTAMP", *NAMES]], time=lambda time: int(time.timestamp())),
    "time last": joined([[*NAMES, "when"], *([*row[1:], iso(row[0])] for row in ROWS)]),
    "date and time apart": wide(header=[["Date", "Time", *NAMES]], time=lambda t: f"{t:%F_%T}").replace(
        "_", ","
    ),
    "pandas' index": joined([["", *HEADER], *([n, iso(row[0]), *row[1:]] for n, row in enumerate(ROWS))]),
    "a column of remarks": joined([[*HEADER, "note"], *([iso(r[0]), *r[1:], "a,\nb"] for r in ROWS)]),
    "long": long("time,sensor,value", "{t},{s},{v}"),
    "long, in capitals": long("TAGNAME;VALUE;TIMESTAMP", "{s};{v};{t}"),
    "long, sensor by sensor": long("time,tag,value", "{t},{s},{v}", BY_SENSOR),
    "long, newest first": long("time,sensor,value", "{t},{s},{v}", BY_TIME[::-1]),
    "long, with quality": long("time,tag,value,quality", "{t},{s},{v},192"),
    "long, in unknown words": long("Zeit,Messstelle,Wert", "{t},{s},{v}"),
    "JSON Lines": json_lines(dict(zip(HEADER, [iso(row[0]), *row[1:]], strict=True)) for row in ROWS),
    "JSON Lines, long": json_lines(
        {"ts": t.timestamp() * 1000, "name": s, "value": v} for t, s, v in BY_TIME
    ),
    "JSON Lines under a comment": "// log\n"
    + json_lines({"time": iso(t), "sensor": s, "value": v} for t, s, v in BY_TIME),
    "xlsx": workbook(),
    "xlsx with a title and units": workbook([["Report"], [], HEADER, [None, "°C", "l/min", "bar"]]),
    "xlsx behind a cover sheet": workbook(cover=True),
    "xlsx with date and time apart": workbook(
        [["Date", "Time", *NAMES]], row=lambda row: [row[0].date(), row[0].time(), *row[1:]]
    ),
    "xlsx with numbers as text": workbook(
        row=lambda row: [iso(row[0]), comma(row[1]), comma(row[2]), row[3]]
    ),
    "xlsx with a remark at the side": workbook(row=lambda row: [iso(row[0]), *row[1:], None, "checked"]),
    "Grafana": "\ufeffsep=,\n" + wide(header=[["Time", *NAMES]], time=lambda t: int(t.timestamp()) * 1000),
    "Grafana, formatted": wide(time=lambda time: f"{time:%F %T}", number=lambda value: f"{value} °C"),
    "Grafana, series as rows": long("sep=;\nSeries;Time;Value", '"{s}";"{t}";{v}', BY_SENSOR),
    "InfluxDB 1": long("name,time," + ",".join(NAMES), "", [])
    + wide(header=[], time=lambda time: f"line_{int(time.timestamp())}000000000").replace("_", ","),
    "InfluxDB 1, grouped by tag": long("name,tags,time,value", "reading,sensor={s},{t},{v}", BY_SENSOR),
    "InfluxDB 1, tag as a column": long("name,tags,time,sensor,value", "reading,,{t},{s},{v}"),
    "InfluxDB 2": flux(),
    "InfluxDB 2, pivoted": ",result,table,_time,"
    + ",".join(NAMES)
    + "\n"
    + wide(header=[], time=lambda time: f"~result~0~{iso(time)}").replace("~", ","),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_readings(read, form):
    result = read(FORMS[form])
    assert result.values == VALUES
    assert result.times == TIMES
    assert result.timed


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dt%H:%M:%S.000z",
        "%Y-%m-%d %H:%M:%S,000",
        "%Y-%m-%d %H:%M:%S UTC",
        "%Y-%m-%d %H:%M:%S +0000 UTC",
        "%Y/%m/%d %H:%M:%S",
        "%Y%m%dT%H%M%SZ",
        "%Y%m%d%H%M%S",
        "%d/%m/%Y %H:%M:%S",
        "%d-%m-%y %H:%M:%S",
        "%d. %m. %Y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y, %I:%M:%S\u202f%p",
        "%H:%M:%S %d/%m/%Y",
        "%d-%b-%y %H:%M:%S",
        "%d %B %Y %H:%M:%S",
        "%B %d, %Y %I:%M:%S %p",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%a %b %d %H:%M:%S %Y",
    ],
)
def test_date_spellings(read, spelling):
    assert read(wide(time=lambda time: time.strftime(spelling))).times == TIMES
    unpadded = wide(time=lambda time: time.strftime(spelling).replace("/0", "/").removeprefix("0"))
    assert read(unpadded).times == TIMES


@pytest.mark.parametrize(
    "count",
    [
        lambda seconds: int(seconds),
        lambda seconds: f"{seconds:.3f}",
        lambda seconds: int(seconds) * 10**3,
        lambda seconds: int(seconds) * 10**6,
        lambda seconds: int(seconds) * 10**9,
        lambda seconds: seconds / 86_400 + 25_569,
    ],
    ids=["s", "fractions", "ms", "us", "ns", "spreadsheet days"],
)
def test_times_as_numbers(read, count):
    result = read(wide(time=lambda time: count(time.timestamp())))
    assert result.times == TIMES
    assert "the first as 2024-03-09T00:00:00Z" in result.notes


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("has_header", [True, False])
@pytest.mark.parametrize("has_time", [True, False])
def test_with_or_without_header_and_time(read, delimiter, has_header, has_time):
    rows = [HEADER] * has_header + [[iso(row[0]), *row[1:]] for row in ROWS]
    result = read(joined([row[not has_time :] for row in rows], delimiter=delimiter))
    names = NAMES if has_header else [f"column_{column + has_time}" for column in (1, 2, 3)]
    assert result.values == dict(zip(names, VALUES.values(), strict=True))
    assert result.timed == has_time
    assert result.rows[names[0]] == list(range(len(ROWS)))
    assert result.times[names[0]] == (TIMES["flow"] if has_time else [n * 10**9 for n in range(len(ROWS))])


@pytest.mark.parametrize("text", ["ERROR", "", "n/a", "NaN", "inf", "#DIV/0!", "I/O Timeout", "1_0", "1e999"])
@pytest.mark.parametrize("failed", [[0], [5], range(45)], ids=["first", "one", "most"])
def test_text_in_a_cell_is_a_missing_reading(read, text, failed):
    rows = [[*row[:2], text if n in failed else row[2], row[3]] for n, row in enumerate(ROWS)]
    result = read(wide(rows=rows))
    assert result.values == VALUES | {"flow": [None if n in failed else row[2] for n, row in enumerate(ROWS)]}
    assert result.times == TIMES
    assert (f'such as "{text}" on line {failed[0] + 2}' in result.notes) == bool(text)


@pytest.mark.parametrize("form", ["clean", "long", "long, sensor by sensor", "xlsx", "InfluxDB 2"])
def test_sensors_are_chosen_in_any_letter_case(read, form):
    result = read(FORMS[form], columns=("PRESSURE", "kühler °c"))
    assert result.values == {name: VALUES[name] for name in ("Pressure", "Kühler °C")}


@pytest.mark.parametrize(
    ("encoding", "name"), [("cp1250", "Průtok"), ("cp1251", "Расход"), ("cp932", "流量")]
)
def test_another_code_page_keeps_the_values_and_names_the_flag(read, encoding, name):
    content = wide(header=[["time", name, "b", "c"]]).encode(encoding)
    guessed = read(content)
    assert list(guessed.values.values()) == list(VALUES.values())
    assert "--encoding" in guessed.notes
    assert list(read(content, encoding=encoding).values) == [name, "b", "c"]
