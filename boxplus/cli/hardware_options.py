"""The options that say how a decoder is built, which are the same in every command."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import click

from boxplus.hdl.options import HARDWARE_DEFAULTS, HARDWARE_OPTIONS, Hardware


def hardware_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add a flag for each field of `Hardware`, and hand the command one keyword, `hardware`."""

    @functools.wraps(command)
    def collect(**given: Any) -> None:
        typed = {name: value for name in HARDWARE_OPTIONS if (value := given.pop(name)) is not None}
        command(hardware=Hardware(**typed), **given)

    decorated: Callable[..., None] = collect
    for name, option in reversed(HARDWARE_OPTIONS.items()):
        default = HARDWARE_DEFAULTS[name]
        text = option.help + f" [default: {default}]" * (default is not None)
        flag = "--" + name.replace("_", "-")
        decorated = click.option(flag, metavar=option.metavar, help=text)(decorated)
    return decorated


placer_seed_option = click.option(
    "--placer-seed", default="1", metavar="S", show_default=True, help="The seed of nextpnr."
)
