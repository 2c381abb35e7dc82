"""Every public data file, against a plain reading by the standard library."""

import csv
from datetime import UTC, datetime

import numpy as np

from monitor.ingest.tables import SeriesFile, Table


def plain_rows(path):
    lines = path.read_text().splitlines()
    if path.suffix == ".txt":
        rows = [line.split() for line in lines]
        return [f"column_{n + 1}" for n in range(len(rows[0]))], rows
    header, *rows = csv.reader(lines, delimiter=";" if ";" in lines[0] else ",")
    return header, rows


def plain_number(cell):
    try:
        return float({"True": 1, "False": 0}.get(cell, cell))
    except ValueError:
        return np.nan


def plain_time(cell):
    time = datetime.fromisoformat(cell)
    return round(time.replace(tzinfo=time.tzinfo or UTC).timestamp() * 1000) * 10**6


def data_files(datasets):
    paths = [p for p in sorted(datasets.rglob("*")) if p.suffix in (".csv", ".txt") and p.stem != "LICENSE"]
    assert paths
    return paths


def test_every_file_as_a_table_matches_csv(datasets):
    for path in data_files(datasets):
        header, rows = plain_rows(path)
        table = Table(path)
        assert table.names == header, path
        assert [list(row) for cells in table.batches() for row in zip(*cells.columns, strict=True)] == rows, (
            path
        )


def test_every_file_as_series_matches_float_and_fromisoformat(datasets):
    for path in data_files(datasets):
        header, rows = plain_rows(path)
        file = SeriesFile(path)
        blocks = list(file.blocks())
        row, sensor, time, value = (
            np.concatenate([getattr(block, part) for block in blocks])
            for part in ("row", "sensor", "time", "value")
        )
        assert np.array_equal(np.unique(row), np.arange(len(rows))), path
        assert file.timed == (":" in rows[0][0]), path
        if file.timed:
            assert file.names == header[1:], path
            assert np.array_equal(time, np.array([plain_time(cells[0]) for cells in rows])[row]), path
        for index, name in enumerate(file.names):
            column = header.index(name.rpartition("/")[2])
            expected = [plain_number(rows[n][column]) for n in row[sensor == index].tolist()]
            assert np.array_equal(value[sensor == index], expected, equal_nan=True), (path, name)


def test_a_clock_that_steps_back_keeps_its_rows_in_order(datasets, read):
    steps = np.diff(read(datasets / "nab" / "machine_temperature_system_failure.csv").times["value"])
    assert steps[steps <= 0].tolist() == [-55 * 60 * 10**9]
