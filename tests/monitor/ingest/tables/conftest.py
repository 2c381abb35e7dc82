from dataclasses import dataclass, field

import numpy as np
import pytest

from monitor.ingest.tables import FileOptions, SeriesFile, _source, _xlsx


@dataclass
class Result:
    """For each sensor its times, values (None for NaN) and rows."""

    times: dict
    values: dict
    timed: bool
    rows: dict = field(compare=False)
    notes: str = field(compare=False)


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "export.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save):
    """All the readings in some text, some bytes or a file."""

    def read(content, **options):
        file = SeriesFile(
            save(content) if isinstance(content, str | bytes) else content, FileOptions(**options)
        )
        result = Result({}, {}, file.timed, {}, "")
        for block in file.blocks():
            for sensor in np.unique(block.sensor):
                name, own = file.names[sensor], block.sensor == sensor
                result.times.setdefault(name, []).extend(block.time[own].tolist())
                result.rows.setdefault(name, []).extend(block.row[own].tolist())
                result.values.setdefault(name, []).extend(
                    v if v == v else None for v in block.value[own].tolist()
                )
        result.notes = " ".join(file.notes)
        return result

    return read


@pytest.fixture
def small_batches(monkeypatch):
    """Makes a file of a few dozen rows span several batches."""
    monkeypatch.setattr(_source, "BATCH_CELLS", 60)
    monkeypatch.setattr(_xlsx, "BATCH_CELLS", 60)


@pytest.fixture(params=["one batch", "many batches"])
def any_batches(request):
    if request.param == "many batches":
        request.getfixturevalue("small_batches")
