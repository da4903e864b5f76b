"""The DECODER and noise options, which are the same in every command."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from boxplus.model.config import DEFAULTS, OPTIONS, Config, overlay
from boxplus.model.errors import InputError

if TYPE_CHECKING:
    from boxplus.model.noise import Noise

Command = Callable[..., None]


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


@dataclass(frozen=True)
class Settings:
    """The decoder options of one command line.

    Attributes:
        typed: The options that were typed, as text.
        file: The `--config` file.
        syndrome_eps: `--syndrome-eps`, which is noise and also the default of its prior.
    """

    typed: dict[str, Any]
    file: Path | None
    syndrome_eps: str | None

    @property
    def given(self) -> bool:
        return bool(self.typed or self.file or self.syndrome_eps)

    @property
    def paths(self) -> list[Path]:
        """The input files."""
        return [Path(path) for path in (self.file, self.typed.get("priors")) if path]

    def noise(self, eps: Any, bias: Any) -> Noise:
        from boxplus.model.noise import Noise

        return Noise(eps, bias, self.syndrome_eps)  # type: ignore[arg-type]

    def options(self, eps: float | None = None) -> dict[str, Any]:
        """The options that were given. With `eps`, `--eps0 channel` stands for it."""
        return self._combinations((), eps)[0]

    def config(self, eps: float | None = None) -> Config:
        return Config(**self.options(eps))

    def configs(self, eps: float | None = None, lists: Collection[str] = OPTIONS) -> list[Config]:
        """The product of the comma-separated values of the options in `lists`."""
        return [Config(**options) for options in self._combinations(lists, eps)]

    def _combinations(self, lists: Collection[str], eps: float | None) -> list[dict[str, Any]]:
        from boxplus.model.files.config_file import read_config

        stored = read_config(self.file) if self.file else {}
        if self.syndrome_eps is not None:
            rate = OPTIONS["syndrome_eps0"].check("syndrome_eps", self.syndrome_eps)
            stored = {"syndrome_eps0": rate} | stored
        choices = [self._values(name, name in lists, eps) for name in self.typed]
        return [
            overlay(stored, dict(zip(self.typed, values, strict=True)))
            for values in itertools.product(*choices)
        ]

    def _values(self, name: str, listed: bool, eps: float | None) -> list[Any]:
        text = self.typed[name]
        if name == "relay" or (name == "priors" and (not listed or Path(text).exists())):
            return [text]
        values = [value.strip() for value in text.split(",")]
        if len(values) > 1 and not listed:
            raise InputError(f"{_flag(name)} takes one value in this command, not {text}")
        if name == "eps0" and "channel" in values:
            if eps is None:
                raise InputError("--eps0 channel needs an --eps to follow; give a number")
            return [eps if value == "channel" else value for value in values]
        return values


def decoder_options(command: Command) -> Command:
    """Add the DECODER options, and hand the command one keyword, `settings`."""

    @functools.wraps(command)
    def collect(config: Path | None, syndrome_eps: str | None, **given: Any) -> None:
        typed = {name: value for name in OPTIONS if (value := given.pop(name)) is not None}
        command(settings=Settings(typed, config, syndrome_eps), **given)

    options = [
        click.option("--relay/--no-relay", default=None, help=option.help)
        if name == "relay"
        else click.option(
            _flag(name),
            metavar=option.metavar,
            help=option.help + (f" [default: {DEFAULTS[name]}]" * (DEFAULTS[name] is not None)),
        )
        for name, option in OPTIONS.items()
    ]
    options += [
        click.option(
            "--syndrome-eps",
            metavar="E",
            help="The chance that a syndrome bit is wrong. Such faults are decoded with the data.",
        ),
        click.option(
            "--config",
            metavar="FILE.toml",
            type=click.Path(path_type=Path),
            help="Decoder options from a file. The command line wins.",
        ),
    ]
    return functools.reduce(lambda inner, option: option(inner), reversed(options), collect)


bias_option = click.option(
    "--bias", metavar="X:Y:Z", help="The noise's weights of X, Y and Z. [default: depolarizing]"
)
