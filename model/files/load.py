"""`load_code`: a code from a catalogue name, a file or a Python object."""

from __future__ import annotations

from typing import Any

from boxplus.model.codes.catalogue import CATALOGUE, catalogue_code
from boxplus.model.codes.code import Code
from boxplus.model.errors import InputError


def load_code(source: Any, *, q: int | None = None) -> Code:
    """A code by its catalogue name, extended to GF(q) if q is given."""
    if not isinstance(source, Code):
        if source not in CATALOGUE:
            raise InputError(f"{source} is not in the catalogue")
        source = catalogue_code(source)
    code: Code = source
    return code if q is None else code.extended(q)
