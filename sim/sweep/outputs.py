"""Checks a sweep's output files before it starts, so that no long run ends in a refusal."""

from __future__ import annotations

import os
from collections.abc import Iterable
from pathlib import Path

from boxplus.model.errors import InputError
from boxplus.model.files.output import AnyPath, refuse_folder, refuse_overwrite


def check(outputs: Iterable[AnyPath | None], inputs: Iterable[AnyPath] = ()) -> None:
    """Raise InputError if an output cannot be written, is an input, or is another output."""
    taken, seen = list(inputs), set()
    for output in (each for each in outputs if each is not None):
        path = Path(os.path.realpath(output))
        if path in seen:
            raise InputError(f"{output} is named for two outputs")
        refuse_overwrite(output, taken)
        seen.add(path)
        taken.append(output)
        refuse_folder(output)
        if Path(output).exists():
            nearest = Path(output)
        elif not (nearest := next(each for each in path.parents if each.exists())).is_dir():
            raise InputError(f"cannot write {output}: {nearest} is not a folder")
        if not os.access(nearest, os.W_OK):
            raise InputError(f"cannot write {output}: {nearest} is read-only")
