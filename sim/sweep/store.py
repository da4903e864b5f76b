"""A sweep's CSV file, in sinter's format: one row for each chunk, appended as it comes."""

from __future__ import annotations

import contextlib
import csv
import hashlib
import io
import json
import os
import re
import sys
import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from boxplus.model.errors import InputError
from boxplus.model.files.output import AnyPath
from boxplus.model.files.text import read_bytes
from boxplus.sim.sweep.counts import Counts

if sys.platform == "win32":
    import filelock
else:
    import fcntl

FORMAT = 1
Metadata = dict[str, Any]

_HEADER = b"shots,errors,discards,seconds,decoder,strong_id,json_metadata,custom_counts\n"
_COLUMNS = _HEADER.decode().strip().split(",")
_REQUIRED = {"decoder", "code", "code_hash", "n", "q", "eps", "seed", "method"}
_CHUNK = re.compile(r"chunk=(\d+):(\d+)")
_SYNC_SECONDS = 1


def _json(value: Any) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


def strong_id(metadata: Metadata) -> str:
    return hashlib.sha256(_json(metadata).encode()).hexdigest()


@dataclass(frozen=True)
class Row:
    """The counts of the shots numbered from `start` up to `stop`."""

    start: int
    counts: Counts

    @property
    def stop(self) -> int:
        return self.start + self.counts.shots


@dataclass
class Record:
    """The rows of one `strong_id`, in order, with no shot in two of them."""

    metadata: Metadata
    rows: list[Row] = field(default_factory=list)

    @property
    def counts(self) -> Counts:
        return sum((row.counts for row in self.rows), Counts())


def read_records(*paths: AnyPath) -> list[Record]:
    """What some files hold. A chunk that is in several counts once; a torn last line is ignored."""
    records: dict[str, Record] = {}
    for path in paths:
        _parse(path, _without_torn_line(read_bytes(path)), records)
    return list(_without_repeats(records).values())


def _cells(line: bytes) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line.decode("utf-8-sig")], strict=True))]


def _without_torn_line(content: bytes) -> bytes:
    whole, newline, last = content.rpartition(b"\n")
    if not newline:
        return b"" if _HEADER.startswith(last) else content
    with contextlib.suppress(ValueError, csv.Error):
        # An editor may drop the last newline from a row that is whole.
        _, _, _, _, _, _, metadata, custom = _cells(last)
        if custom.endswith("}") or "boxplus_format" not in metadata:
            return content
    return whole + newline


def _parse(path: AnyPath, content: bytes, records: dict[str, Record]) -> None:
    headed, foreign = False, 0
    for number, line in enumerate(content.splitlines(), 1):
        if not line.strip():
            continue
        try:
            cells = _cells(line)
            # Files that were joined with `cat` repeat the header.
            if cells == _COLUMNS:
                headed = True
            elif not headed:
                raise ValueError
            elif not _add_row(cells, records):
                foreign += 1
        except (ValueError, TypeError, AttributeError, csv.Error) as error:
            if not headed:
                raise InputError(
                    f"{path} is no sweep file: its first line is not {','.join(_COLUMNS)}"
                ) from None
            raise InputError(f"{path}, line {number}: {error}") from None
    if foreign:
        warnings.warn(f"{path}: passed over {foreign} rows of another program", stacklevel=3)


def _add_row(cells: list[str], records: dict[str, Record]) -> bool:
    if len(cells) != len(_COLUMNS):
        raise ValueError(f"a row has {len(_COLUMNS)} cells, not {len(cells)}")
    shots, errors, _, seconds, _, key, text, custom = cells
    if key not in records:
        metadata = json.loads(text)
        if not isinstance(metadata, dict) or "boxplus_format" not in metadata:
            return False
        if (found := metadata["boxplus_format"]) != FORMAT:
            raise ValueError(f"the row has format {found}, and this boxplus reads format {FORMAT}")
        if strong_id(metadata) != key or not metadata.keys() >= _REQUIRED:
            raise ValueError("json_metadata is not what strong_id was made from")
        records[key] = Record(metadata)
    extra = json.loads(custom or "{}")
    counts = Counts(
        int(shots),
        int(errors),
        int(extra.get("unconverged", 0)),
        int(extra.get("iterations", 0)),
        float(seconds),
    )
    # `sinter combine` merges rows, and leaves one key for each chunk.
    chunks = [match.groups() for name in extra if (match := _CHUNK.fullmatch(name))]
    start = min((int(first) for first, _ in chunks), default=0)
    stop = max((int(last) for _, last in chunks), default=0)
    if not chunks or stop - start != counts.shots or not 0 <= counts.errors <= counts.shots:
        raise ValueError(f"{errors} errors in {shots} shots do not fit the row's chunks")
    records[key].rows.append(Row(start, counts))
    return True


def _without_repeats(records: dict[str, Record]) -> dict[str, Record]:
    """Where rows overlap, as in two files of one seed, keep the first and longest."""
    for record in records.values():
        rows, record.rows = record.rows, []
        for row in sorted(rows, key=lambda row: (row.start, -row.stop)):
            if not record.rows or row.start >= record.rows[-1].stop:
                record.rows.append(row)
    return records


class Store:
    """An open sweep file. Get one from `open_store`."""

    def __init__(self, path: AnyPath, file: io.FileIO, regular: bool) -> None:
        self._path, self._file, self._regular = path, file, regular
        self._synced = time.monotonic()
        self._records: dict[str, Record] = {}
        content = b""
        if regular:
            file.seek(0)
            content = _without_torn_line(file.readall())
            # Only a file that proves to be a sweep's is changed.
            _parse(path, content, self._records)
            _without_repeats(self._records)
            file.truncate(len(content))
        self._size = len(content)
        if not content.strip():
            self._write(_HEADER)
        elif not content.endswith(b"\n"):
            self._write(b"\n")

    def rows(self, metadata: Metadata) -> list[Row]:
        """The rows that the file held when it was opened."""
        return self._records.get(strong_id(metadata), Record(metadata)).rows

    def append(self, metadata: Metadata, row: Row) -> None:
        counts, line = row.counts, io.StringIO()
        custom = {
            f"chunk={row.start}:{row.stop}": 1,
            "iterations": counts.iterations,
            "unconverged": counts.unconverged,
        }
        cells = counts.shots, counts.errors, 0, f"{counts.seconds:.6f}", metadata["decoder"]
        csv.writer(line, lineterminator="\n").writerow(
            [*cells, strong_id(metadata), _json(metadata), _json(custom)]
        )
        self._write(line.getvalue().encode())

    def _write(self, line: bytes) -> None:
        try:
            written = 0
            while written < len(line):
                written += self._file.write(line[written:])
            self._size += written
            if time.monotonic() > self._synced + _SYNC_SECONDS:
                self.sync()
        except OSError as error:
            # sinter cannot read a file that ends in part of a row.
            with contextlib.suppress(OSError):
                self._file.truncate(self._size)
            raise InputError(
                f"cannot write {self._path}: {error.strerror or error}. "
                "Its rows are safe, and the same command resumes"
            ) from None

    def sync(self) -> None:
        """Make the rows survive a power cut. They survive `kill -9` from the moment of writing."""
        if self._regular:
            os.fsync(self._file.fileno())
        self._synced = time.monotonic()


@contextlib.contextmanager
def open_store(path: AnyPath) -> Iterator[Store]:
    """Open a sweep file, new or old, and keep other sweeps out of it."""
    given = Path(path)
    regular = given.is_file() or not given.exists()
    with contextlib.ExitStack() as stack:
        try:
            if not given.parent.exists():
                given.parent.mkdir(parents=True, exist_ok=True)
            file = stack.enter_context(io.FileIO(given, "a+" if regular else "a"))
            if regular and sys.platform == "win32":
                stack.enter_context(filelock.FileLock(f"{given.resolve()}.lock", timeout=0))
            elif regular:
                # A lock on the file itself holds under all its names, and leaves nothing behind.
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, TimeoutError):
            raise InputError(
                f"another sweep is writing {path}: wait for it, or write to another file"
            ) from None
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror or error}") from None
        store = Store(path, file, regular)
        stack.callback(store.sync)
        yield store
