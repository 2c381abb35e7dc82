"""What the reader decides when a file leaves room for doubt."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest

from monitor.cli.file_options import file_options
from monitor.errors import InputError
from monitor.ingest.tables import NO_TIME, FileOptions, SeriesFile, Table


def nanoseconds(*texts):
    return [int(np.datetime64(text, "ns").astype(np.int64)) for text in texts]


@pytest.mark.parametrize(("order", "day"), [("dmy", "2024-02-01"), ("mdy", "2024-01-02")])
def test_date_order_flag(read, order, day):
    assert read("date,x\n01/02/2024,1\n", date_order=order).times["x"] == nanoseconds(day)


def test_year_first_is_not_taken_for_day_first(read):
    text = "date,x\n24-03-14,1\n24-03-15,2\n"
    with pytest.raises(InputError, match=r"line 2: .* day or the year first.*--date-order ymd"):
        read(text)
    assert read(text, date_order="ymd").times["x"] == nanoseconds("2024-03-14", "2024-03-15")


def test_dotted_dates_are_day_first_and_a_note_says_so(read):
    result = read("date;x\n01.02.2024;1\n")
    assert result.times["x"] == nanoseconds("2024-02-01")
    assert "--date-order" in result.notes


@pytest.mark.usefixtures("small_batches")
def test_the_last_row_can_settle_the_date_order_and_the_decimal_mark(read):
    result = read("date;x\n" + "01/02/2024;1,234\n" * 200 + "01/13/2024;1,5\n")
    assert result.times["x"][0] == nanoseconds("2024-01-02")[0]
    assert result.values["x"] == [1.234] * 200 + [1.5]


@pytest.mark.parametrize(("mark", "value"), [("point", 1234), ("comma", 1.234)])
def test_decimal_flag(read, mark, value):
    assert read("a;b\n1,234;7\n", decimal=mark).values["a"] == [value]


@pytest.mark.parametrize("separator", [";", "\t"])
def test_one_column_settles_the_decimal_mark_of_another(read, separator):
    assert read("a;b\n1.234;7,5\n".replace(";", separator)).values == {"a": [1234], "b": [7.5]}


def test_one_column_of_decimal_commas_is_not_two_columns(read):
    assert read("flow\n49,6\n47,6\n50,1\n").values == {"flow": [49.6, 47.6, 50.1]}


def test_a_failed_first_read_is_not_a_unit(read):
    assert read("flow\nn/a\n1\n2\n").values == {"flow": [None, 1, 2]}


def test_offsets_and_nanoseconds_are_exact(read):
    result = read(
        "time,x\n2024-01-01T05:30:00.123456789+05:30,1\n2023-12-31T18:00:01-0600,2\n", timezone="Asia/Tokyo"
    )
    assert result.times["x"] == nanoseconds("2024-01-01T00:00:00.123456789", "2024-01-01T00:00:01")
    assert read('{"ts": 1704067200123456789, "x": 1}').times["x"] == [1704067200123456789]


@pytest.mark.usefixtures("any_batches")
@pytest.mark.parametrize("start", ["2024-03-30T22:00Z", "2024-10-26T22:00Z"])
@pytest.mark.parametrize("minutes", [1, 10, 60])
@pytest.mark.parametrize("spelling", ["%F %T", "%F %T %Z"])
def test_local_times_across_a_change_of_clocks_match_zoneinfo(read, start, minutes, spelling):
    moments = [datetime.fromisoformat(start) + timedelta(minutes=m) for m in range(0, 360, minutes)]
    local = [moment.astimezone(ZoneInfo("Europe/Berlin")).strftime(spelling) for moment in moments]
    text = "time,sensor,value\n" + "".join(f"{time},{name},1\n" for name in "ab" for time in local)
    expected = [int(moment.timestamp()) * 10**9 for moment in moments]
    assert read(text, timezone="Europe/Berlin").times == {"a": expected, "b": expected}


def test_a_row_without_a_readable_time_is_counted_and_keeps_its_number(read):
    result = read("time,x\n2024-01-01,1\n2024-02-30,2\n2024-03-01,3\n")
    assert (result.values, result.rows) == ({"x": [1, 3]}, {"x": [0, 2]})
    assert "1 row was skipped for want of a readable time, such as line 3" in result.notes


def test_a_duration_named_time_is_a_sensor(read):
    result = read("cycle time,x\n31.5,1\n30.2,2\n31.9,3\n30.8,4\n")
    assert (list(result.values), result.timed) == (["cycle time", "x"], False)


def test_a_counter_is_a_sensor_only_when_asked_for(read):
    text = "cycle,x\n1,5\n2,6\n3,5\n"
    assert list(read(text).values) == ["x"]
    assert read(text, columns=("Cycle",)).values == {"cycle": [1, 2, 3]}


def test_time_and_sensor_column_flags(read):
    text = "made,day,clock,line,value\n" + "".join(
        f"2020-01-0{n},2024-01-01,0{n}:00,{n % 2},{n}\n" for n in (1, 2, 3)
    )
    result = read(text, time="DAY,clock", sensor_column="Line")
    assert result.values == {"1": [1, 3], "0": [2]}
    assert result.times["0"] == nanoseconds("2024-01-01T02:00")


def test_names_differ_only_where_one_can_see_it(read):
    text = "time,sensor,value\n2024-01-01,a b,1\n2024-01-02,a\xa0b ,2\n2024-01-03,A b,3\n"
    assert read(text).values == {"a b": [1, 2], "A b": [3]}


def test_repeated_names_nested_json_and_booleans(read):
    assert read("x,x,x\n1,2,3\n").values == {"x": [1], "x_2": [2], "x_3": [3]}
    assert read('{"a": {"b": [1.5]}, "on": true}\n{"on": false, "late": 2}').values == {
        "a/b/0": [1.5, None],
        "on": [1, 0],
        "late": [None, 2],
    }


def test_a_header_longer_than_csv_takes_for_one_cell(read):
    columns = range(3000)
    result = read(
        ",".join(f"sensor_{n:050}" for n in columns) + "\n" + ",".join(f"{n}.2525" for n in columns)
    )
    assert (len(result.values), result.values[f"sensor_{2999:050}"]) == (3000, [2999.2525])


def test_sheets(read, tmp_path):
    book = openpyxl.Workbook()
    for title in ("North", "South"):
        sheet = book.create_sheet(title)
        sheet.append([title])
        sheet.append([1])
    book.save(path := tmp_path / "book.xlsx")
    assert 'Sheet "North" was read. --sheet' in read(path).notes
    assert read(path, sheet="south").values == {"South": [1]}
    with pytest.raises(InputError, match="Give --sheet one of: Sheet, North, South"):
        read(path, sheet="West")


@pytest.mark.usefixtures("small_batches")
def test_blocks_are_bounded_repeatable_and_report_progress(save):
    start = datetime(2024, 1, 1, tzinfo=UTC)
    file = SeriesFile(
        save("time,a,b\n" + "".join(f"{start + timedelta(n)},{n},x{n % 2 or ''}\n" for n in range(900)))
    )
    blocks = list(file.blocks())
    assert max(len(block.value) for block in blocks) <= 60
    progress = [block.progress for block in blocks]
    assert progress == sorted(progress)
    assert progress[0] < progress[-1] == 1
    assert np.concatenate([block.value for block in file.blocks()]).tolist() == list(range(900))


def test_table_gives_named_columns(save):
    table = Table(save("Failures\n\nAsset;When;Hours\n pump 1 ;14.03.2024;1,5\n\npump 2;soon;?\n"))
    (cells,) = table.batches()
    assert table.names == ["Asset", "When", "Hours"]
    assert list(cells.lines) == [4, 6]
    assert cells.text(table.index("asset", "--unit")) == ["pump 1", "pump 2"]
    assert table.times(cells, 1).tolist() == [*nanoseconds("2024-03-14"), NO_TIME]
    np.testing.assert_equal(table.numbers(cells, 2), [1.5, np.nan])


def test_table_of_text_alone(save):
    table = Table(save("asset,event\npump 1,failed\npump 2,repaired\n"))
    assert (table.names, table.head.text(1)) == (["asset", "event"], ["failed", "repaired"])


def test_flags_become_options():
    assert file_options(columns='a, "b,c",', date_order="DMY", decimal=",") == FileOptions(
        columns=("a", "b,c"), date_order="dmy", decimal="comma"
    )
    with pytest.raises(InputError, match=r'--date-order: "us" .* dmy or mdy or ymd'):
        file_options(date_order="us")


def test_a_spreadsheets_days_are_told_from_elapsed_seconds(read):
    days = read("time,x\n45360.33333333,1\n45361.33541667,2\n45363.3375,3\n")
    assert days.times["x"] == [seconds * 10**9 for seconds in (1709971200, 1710057780, 1710230760)]
    assert not read("time,x\n45360.25,1\n45361.25,2\n45362.25,3\n").timed


@pytest.mark.parametrize(
    ("top", "row", "names", "first_line"),
    [
        ("flow\nstarting", "{n}", ["flow"], 2),
        ("flow,level\nstarting,offline", "{n},2", ["flow", "level"], 2),
        ("Line 4\n\nflow,level\nstarting,offline", "{n},2", ["flow", "level"], 4),
        ("hours,event\nunknown,failed", "{n},failed", ["hours", "event"], 2),
        ("asset,time,event\np1,yesterday,stop", "p{n},2024-01-{n} 10:00,stop", ["asset", "time", "event"], 2),
        ("Report\nflow", "{n}", ["flow"], 3),
        ("Pump house, north\nhours,failed,by", "{n},failed,me", ["hours", "failed", "by"], 3),
        ("Site:,North\nflow,level", "{n},2", ["flow", "level"], 3),
        ("Site,North\ntime,level", "{n},2", ["time", "level"], 3),
    ],
)
def test_a_first_row_without_a_number_is_data_and_a_title_is_not(save, top, row, names, first_line):
    table = Table(save("\n".join([top, *(row.format(n=n) for n in range(13, 25))])))
    assert (table.names, table.head.lines[0]) == (names, first_line)


def test_tabs_separate_a_table_whose_last_column_is_mostly_empty(save):
    rows = (f"pump\t2025-01-{day} 04:00\t{'seal' * (day == 13)}" for day in range(13, 19))
    table = Table(save("\n".join(["asset\ttime\tmode", *rows])))
    assert table.head.text(2) == ["seal", *[""] * 5]
