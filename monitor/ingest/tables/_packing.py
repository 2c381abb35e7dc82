"""gzip and zip files, unpacked as they are read."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import BinaryIO, cast

from monitor.listing import first_few

from ._rows import ReadError, check_unpacked, choose

ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_OTHERS = {
    b"BZh9": "bzip2",
    b"\xfd7zXZ": "xz",
    b"7z\xbc\xaf": "7-Zip",
    b"Rar!\x1a": "RAR",
    b"\x28\xb5\x2f\xfd": "Zstandard",
}
_TABLES = {".csv", ".tsv", ".dat", ".lvm", ".jsonl", ".ndjson", ".xlsx", ".parquet"}
_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile)


class Packing:
    """How a file is packed, if it is. All of it is checked first, so that damage stops nothing halfway."""

    def __init__(self, file: BinaryIO, wanted: str | None, notes: list[str]) -> None:
        self.sheet = wanted
        """The user's choice, unless it chose among the files of a zip."""
        self._member: zipfile.ZipInfo | None = None
        self.packed_size = self.size = file.seek(0, io.SEEK_END)
        start = first_bytes(file)
        self._is_gzip = start.startswith(_GZIP)
        if start.startswith(ZIP):
            self._choose_member(file, notes)
        if self._is_gzip or self._member:
            with self.opened(file) as content:
                self.size = 0
                while chunk := content.read(1 << 20):
                    self.size += len(chunk)
                    check_unpacked(self.size, self.packed_size)
                start = first_bytes(content)
            if start.startswith(_GZIP) or start[257:262] == b"ustar":
                raise ReadError(None, "an archive within an archive. Unpack it, and name the table.")
        if name := next((name for mark, name in _OTHERS.items() if start.startswith(mark)), None):
            raise ReadError(None, f"packed with {name}. Unpack it, or pack it as .gz or .zip.")

    @contextmanager
    def opened(self, file: BinaryIO) -> Iterator[BinaryIO]:
        file.seek(0)
        try:
            if self._is_gzip:
                with gzip.GzipFile(fileobj=file, mode="rb") as content:
                    yield cast(BinaryIO, content)
            elif self._member:
                with _archive(file) as archive, _member(archive, self._member) as member:
                    yield member
            else:
                yield file
        except _DAMAGE:
            raise _damaged() from None

    def _choose_member(self, file: BinaryIO, notes: list[str]) -> None:
        with _archive(file) as archive:
            if "[Content_Types].xml" in archive.namelist():  # A workbook is a zip too.
                return
            files = {one.filename: one for one in archive.infolist() if _is_content(one.filename)}
        if "mimetype" in files:
            raise ReadError(None, "an OpenDocument file. Save it as xlsx or CSV.")
        tables = [name for name in files if PurePosixPath(name).suffix.lower() in _TABLES] or list(files)
        if not tables:
            raise ReadError(None, "a zip with no file in it. Export it again.")
        if len(files) > 1 and self.sheet and (len(tables) > 1 or self.sheet in files):
            tables, self.sheet = [choose(self.sheet, list(files), "file in the zip", "--sheet")], None
        elif len(tables) > 1:
            listed = first_few(tables, 20)
            raise ReadError(None, f"a zip of several files. Give --sheet one of: {listed}.")
        elif len(files) > 1:
            notes.append(f'"{tables[0]}" was read from the zip. --sheet names another file.')
        self._member = files[tables[0]]
        check_unpacked(self._member.file_size, self.packed_size)


def first_bytes(file: BinaryIO) -> bytes:
    file.seek(0)
    return file.read(512)


def parts_of(file: BinaryIO) -> list[zipfile.ZipInfo]:
    """The files in a zip. None unpacks to more than its stated size."""
    with _archive(file) as archive:
        return [_checked(part) for part in archive.infolist()]


def _is_content(name: str) -> bool:
    """Not a folder, nor what macOS adds to a zip."""
    return not name.endswith("/") and not PurePosixPath(name).name.startswith(".")


def _archive(file: BinaryIO) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(file)
    except (*_DAMAGE, NotImplementedError, ValueError, OSError):
        raise _damaged() from None


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> BinaryIO:
    try:
        return cast(BinaryIO, archive.open(_checked(member)))
    except (NotImplementedError, ValueError, OSError, OverflowError):
        raise _damaged() from None


def _checked(member: zipfile.ZipInfo) -> zipfile.ZipInfo:
    # Only deflate is unpacked in pieces of a bounded size.
    if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ReadError(None, "a zip with a password or an unusual compression. Unpack it.")
    return member


def _damaged() -> ReadError:
    return ReadError(None, "a damaged or incomplete zip, gzip or xlsx file. Copy or export it again.")
