"""`boxplus verilog`."""

from pathlib import Path

import click

from boxplus.cli.code_options import Source, code_options
from boxplus.cli.decoder_options import Settings, decoder_options
from boxplus.cli.hardware_options import hardware_options
from boxplus.hdl.options import Hardware


@click.command()
@code_options
@click.option(
    "--out",
    required=True,
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="The folder to write.",
)
@hardware_options
@decoder_options
def verilog(source: Source, settings: Settings, hardware: Hardware, out: Path) -> None:
    """Write a decoder as one Verilog file, with its manifest."""
    from boxplus.hdl.export import write_verilog

    inputs = [*source.paths, *settings.paths]
    manifest = write_verilog(source.load(), settings.config(), out, hardware, inputs=inputs)
    latency = manifest.latency
    click.echo(
        f"Wrote {out / manifest.verilog_file}: {manifest.hardware['arch']}, "
        f"{latency.per_iteration:,} cycles an iteration, at most {latency.worst:,} a shot"
    )
