"""The hardware's options. The command line and the manifest derive from these."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

from boxplus.hdl.identifiers import as_module_name
from boxplus.model.config import Option
from boxplus.model.values import one_of


def _option(default: Any, check: Callable[[str, Any], Any], metavar: str, help: str) -> Any:
    return field(default=default, metadata={"option": Option(check, metavar, help)})


@dataclass(frozen=True, kw_only=True)
class Hardware:
    """How a decoder is built, checked at once. No option here changes what it computes.

    The fields are the command line's hardware options. None means "choose for me".
    """

    name: str = _option(
        "boxplus_decoder",
        as_module_name,
        "NAME",
        "The top module and its file. Every other module's name starts with it.",
    )
    arch: str | None = _option(
        None, one_of("parallel"), "parallel", "The architecture. [default: parallel]"
    )

    def __post_init__(self) -> None:
        for name, option in HARDWARE_OPTIONS.items():
            value = getattr(self, name)
            if value is not None or HARDWARE_DEFAULTS[name] is not None:
                object.__setattr__(self, name, option.check(name, value))


HARDWARE_OPTIONS: dict[str, Option] = {
    each.name: each.metadata["option"] for each in fields(Hardware)
}
HARDWARE_DEFAULTS: dict[str, Any] = {each.name: each.default for each in fields(Hardware)}
