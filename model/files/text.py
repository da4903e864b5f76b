"""The one place where users' bytes become text, and text becomes rows."""

from __future__ import annotations

import codecs
import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

from boxplus.model.errors import InputError
from boxplus.model.files.output import AnyPath

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@contextlib.contextmanager
def naming(place: object) -> Iterator[None]:
    """Start the message of any InputError in the block with a file's name, or a line."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def read_bytes(path: AnyPath) -> bytes:
    try:
        return Path(path).read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}") from None


def encoding_of(head: bytes) -> str:
    """The encoding of a file that starts with these bytes."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if re.match(rb"([^\0]\0){2}", head):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(\0[^\0]){2}", head) else "utf-8-sig"


def decode_text(data: bytes) -> str:
    """Bytes as text with `\\n` line ends.

    Data is ASCII in every format, so a byte from a legacy code page does no harm in a comment or a
    title. It becomes U+FFFD, which no reader takes as data.
    """
    text = data.decode(encoding_of(data), errors="replace")
    if "\0" in text:
        raise InputError("this is not a text file")
    return re.sub(r"\r+\n?", "\n", text.replace("\ufeff", "")).rstrip("\x1a")


def read_text(path: AnyPath) -> str:
    """A file's text, in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    data = read_bytes(path)
    with naming(path):
        return decode_text(data)
