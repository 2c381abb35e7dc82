"""Tables for a spreadsheet, in which text is never a formula."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice

from fastapi import Response
from fastapi.responses import StreamingResponse

_FORMULA = tuple("=+-@\uff1d\uff0b\uff0d\uff20")


def csv_reply(name: str, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> Response:
    def pieces() -> Iterator[str]:
        yield f"\ufeff{','.join(columns)}\r\n"  # Excel needs the mark to read UTF-8
        waiting = iter(rows)
        while some := list(islice(waiting, 1000)):
            text = io.StringIO()
            # All text is quoted, so that a spreadsheet which splits at ";" starts no cell within it.
            writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
            writer.writerows([_cell(row.get(column)) for column in columns] for row in some)
            yield text.getvalue()

    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return StreamingResponse(pieces(), headers=headers, media_type="text/csv")


def _cell(value: object) -> object:
    if isinstance(value, str) and (value.lstrip().startswith(_FORMULA) or value.startswith(("\t", "\r"))):
        return f"'{value}"
    return " ".join(value) if isinstance(value, tuple) else value
