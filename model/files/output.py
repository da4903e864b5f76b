"""Writing files whole or not at all, and never over an input."""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import BinaryIO

from boxplus.model.errors import InputError

AnyPath = str | os.PathLike[str]


def _is_stream(path: Path) -> bool:
    """Whether the path must be written in place: a device, a pipe or an open descriptor."""
    descriptor = str(path.absolute()).startswith(("/dev/std", "/dev/fd/", "/proc/self/fd/"))
    return descriptor or (path.exists() and not path.is_file())


def refuse_folder(path: AnyPath) -> None:
    """Raise InputError if a file to write is a folder, or is spelled like one."""
    if Path(path).is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise InputError(f"cannot write {path}: it is a folder, and a file is needed")


@contextlib.contextmanager
def open_whole(path: AnyPath) -> Iterator[BinaryIO]:
    """Open a binary file that replaces `path` only if the block ends without an exception.

    Missing folders are made. A symbolic link is followed, and a file keeps its permissions.
    """
    target = Path(path)
    try:
        refuse_folder(path)
        if _is_stream(target):
            with target.open("ab") as stream:
                yield stream
            return
        target = Path(os.path.realpath(target))
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {path}: the file is read-only")
        if not target.parent.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f".boxplus-{secrets.token_hex(6)}.tmp")
        try:
            with partial.open("xb") as stream:
                yield stream
            if target.exists():
                shutil.copymode(target, partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def write_whole(path: AnyPath, content: str | bytes) -> None:
    """Write bytes, or text as UTF-8, whole or not at all."""
    with open_whole(path) as stream:
        stream.write(content.encode(errors="replace") if isinstance(content, str) else content)


def refuse_overwrite(output: AnyPath, inputs: Iterable[AnyPath | None]) -> None:
    """Raise InputError if the output is one of the input files, under any of its names."""
    for source in inputs:
        with contextlib.suppress(OSError):
            if source is not None and Path(output).is_file() and Path(output).samefile(source):
                raise InputError(f"{output} is also an input: write the output to another file")


def write_folder(
    folder: AnyPath, files: Mapping[str, str | bytes], inputs: Iterable[AnyPath]
) -> None:
    """Write files that belong together: all of them, or none. No input is overwritten."""
    inputs = list(inputs)
    with contextlib.ExitStack() as stack:
        for name, content in files.items():
            refuse_overwrite(Path(folder) / name, inputs)
            stream = stack.enter_context(open_whole(Path(folder) / name))
            stream.write(content.encode() if isinstance(content, str) else content)
            stream.flush()


def _refuse_unwritable(output: AnyPath, place: Path) -> None:
    """Raise InputError unless files can be made in the folder `place`, which need not exist."""
    nearest = next(each for each in (place, *place.parents) if each.exists())
    if not nearest.is_dir():
        raise InputError(f"cannot write {output}: {nearest} is not a folder")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"cannot write {output}: {nearest} is read-only")


def check_folder(folder: AnyPath) -> None:
    """Raise InputError if a folder cannot be written, so that no long run ends in a refusal."""
    _refuse_unwritable(folder, Path(folder).absolute())


def check_outputs(outputs: Iterable[AnyPath | None], inputs: Iterable[AnyPath] = ()) -> None:
    """Likewise for files, which also may be neither an input nor another output."""
    taken, seen = list(inputs), set()
    for output in (each for each in outputs if each is not None):
        path = Path(os.path.realpath(output))
        if path in seen:
            raise InputError(f"{output} is named for two outputs")
        refuse_overwrite(output, taken)
        seen.add(path)
        taken.append(output)
        refuse_folder(output)
        if not Path(output).exists():
            _refuse_unwritable(output, path.parent)
        elif not os.access(output, os.W_OK):
            raise InputError(f"cannot write {output}: {output} is read-only")
