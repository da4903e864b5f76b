import json
from typing import Any

import click

from boxplus.cli.code_options import Source, code_options


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        regular = value["min"] == value["max"]
        return ("{max}" if regular else "{min} to {max}, mean {mean:.2f}").format(**value)
    return {True: "yes", False: "no"}[value] if isinstance(value, bool) else str(value)


@click.command()
@code_options
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@click.option("--no-k", is_flag=True, help="Leave out k, which is slow for a very large code.")
def info(source: Source, as_json: bool, no_k: bool) -> None:
    """Describe a code, and say how its file was read.

    CODE is a catalogue name, a check matrix file, or a stim circuit or error model.
    """
    from boxplus.model.codes.summary import summarize

    summary = summarize(source.load(), with_k=not no_k)
    if as_json:
        click.echo(json.dumps(summary, indent=2))
        return
    for key, value in summary.items():
        if value is not None:
            click.echo(f"{key.replace('four_', '4-').replace('_', ' '):<18}{_shown(value)}")
