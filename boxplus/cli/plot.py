"""`boxplus plot`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from boxplus.cli.running import F, ListsCommand, print_table, rates_option


def plot_options(command: F) -> F:
    """Add the keywords `x`, `bdd` and `title`, for `plot`."""
    for option in (
        click.option("--title", metavar="TEXT", help="The plot's title."),
        click.option(
            "--bdd",
            metavar="T[:G]",
            multiple=True,
            help="Overlay a bounded-distance decoder of radius T, which corrects the share G of "
            "the errors of weight T. May be repeated.",
        ),
        click.option(
            "--x",
            metavar="eps|bits",
            help="The plot's x axis. [default: bits for several widths at one rate, else eps]",
        ),
    ):
        command = option(command)
    return command


@click.command(cls=ListsCommand)
@click.argument("files", nargs=-1, required=True, type=Path, metavar="FILE.csv...")
@click.option("--out", required=True, type=Path, metavar="FILE", help="A .png, .svg or .pdf file.")
@rates_option("Show only these error rates, and evaluate the weights method at them.")
@plot_options
def plot(files: tuple[Path, ...], out: Path, eps: list[Any], **options: Any) -> None:
    """Plot the results of sweeps, and print their table.

    Rates come with 95% intervals. A point with no failure shows as an upper bound.
    """
    from boxplus.model.files.output import refuse_overwrite
    from boxplus.sim.plot import curves, figure
    from boxplus.sim.sweep.points import read_points

    refuse_overwrite(out, files)
    points = read_points(files, eps)
    figure.plot(points, out, **options)
    print_table(*curves.table(points), curves.caption(points))
