"""The DECODER and noise options, which are the same in every command."""

from __future__ import annotations

import functools
import itertools
import warnings
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from boxplus.cli.code_options import Source
from boxplus.model.config import DEFAULTS, OPTIONS, Config, overlay
from boxplus.model.errors import ConfigWarning, InputError

if TYPE_CHECKING:
    from boxplus.model.noise import Noise

Command = Callable[..., None]

_CHANNEL_HELP = " `channel` follows --eps, where a command has that."


def flag_of(name: str) -> str:
    """An option's spelling on the command line."""
    return "--" + name.replace("_", "-")


@dataclass(frozen=True)
class Settings:
    """The decoder options of one command line.

    Attributes:
        typed: The options that were typed, as text. A repeated one is a comma-separated list.
        file: The `--config` file.
        syndrome_eps: `--syndrome-eps`, which is noise and also the default of its prior.
        source: The code that they are for.
    """

    typed: dict[str, Any]
    file: Path | None
    syndrome_eps: str | None
    source: Source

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
        combinations = [
            overlay(stored, dict(zip(self.typed, values, strict=True)))
            for values in itertools.product(*choices)
        ]
        for message in self._surprises(stored, [Config(**each) for each in combinations]):
            warnings.warn(message, ConfigWarning, stacklevel=2)
        return combinations

    def _surprises(self, stored: dict[str, Any], configs: list[Config]) -> Iterator[str]:
        """Where a typed option does less than it seems to. A Config cannot tell what was typed."""
        from boxplus.model.design import options_in_effect

        code = self.source.load()
        in_effect = {name for config in configs for name in options_in_effect(code, config)}
        for name in self.typed:
            # A Config warns of max_iter itself.
            if name not in in_effect and name != "max_iter":
                cause = (
                    f"{'--priors' if configs[0].priors else code.name} brings the priors"
                    if name == "eps0"
                    else f"the arithmetic is {configs[0].arithmetic}"
                )
                yield f"{flag_of(name)} has no effect: {cause}"
        kept = "frac_bits" in (stored.keys() & in_effect) - self.typed.keys()
        if kept and any(config.bits != stored.get("bits", config.bits) for config in configs):
            yield (
                f"{self.file} sets frac_bits {stored['frac_bits']:g} for {stored['bits']} bits, "
                "and other widths keep that step. Give --frac-bits, or tune each width"
            )

    def _values(self, name: str, listed: bool, eps: float | None) -> list[Any]:
        text = self.typed[name]
        if name == "relay" or (name == "priors" and (not listed or Path(text).exists())):
            return [text]
        values = [value.strip() for value in text.rstrip(",").split(",")]
        if "" in values:
            raise InputError(f"{flag_of(name)} lacks a value in {text!r}")
        if len(values) > 1 and not listed:
            raise InputError(f"{flag_of(name)} takes one value in this command, not {text}")
        if name == "eps0" and "channel" in values:
            if eps is None:
                raise InputError("--eps0 channel needs an --eps to follow; give a number")
            return [eps if value == "channel" else value for value in values]
        return values


def decoder_options(command: Command) -> Command:
    """Add the DECODER options below `code_options`, for the command's keyword `settings`."""

    @functools.wraps(command)
    def collect(config: tuple[Path, ...], syndrome_eps: str | None, **given: Any) -> None:
        if len(config) > 1:
            raise InputError(f"--config takes one file, not {' and '.join(map(str, config))}")
        typed = {name: value for name in OPTIONS if (value := given.pop(name)) is not None}
        file = config[0] if config else None
        command(settings=Settings(typed, file, syndrome_eps, given["source"]), **given)

    options = [
        click.option("--relay/--no-relay", default=None, help=option.help)
        if name == "relay"
        else click.option(
            flag_of(name),
            metavar=option.metavar,
            multiple=True,
            callback=lambda _, __, texts: ",".join(texts) if texts else None,
            help=option.help
            + _CHANNEL_HELP * (name == "eps0")
            + f" [default: {DEFAULTS[name]}]" * (DEFAULTS[name] is not None),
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
            multiple=True,
            type=click.Path(path_type=Path),
            help="Decoder options from a file. The command line wins.",
        ),
    ]
    return functools.reduce(lambda inner, option: option(inner), reversed(options), collect)


bias_option = click.option(
    "--bias", metavar="X:Y:Z", help="The noise's weights of X, Y and Z. [default: depolarizing]"
)
