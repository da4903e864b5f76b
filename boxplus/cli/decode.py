import contextlib
import functools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import click

from boxplus.cli.code_options import Source, code_options
from boxplus.cli.decoder_options import Settings, decoder_options
from boxplus.cli.hardware_options import baud_option
from boxplus.cli.running import F
from boxplus.hdl.options import DEFAULT_BAUD, as_baud
from boxplus.model.errors import InputError

if TYPE_CHECKING:
    from boxplus.sim.board.link import BoardDecoder

_FORMATS = ["01", "b8", "hits", "dets"]


def _format_option(flag: str, formats: list[str], help: str) -> Callable[[F], F]:
    choice, shown = click.Choice(formats), "|".join(formats)
    return click.option(
        flag, type=choice, default="01", metavar=shown, help=help, show_default=True
    )


@click.command()
@code_options
@click.option("--in", "in_path", metavar="FILE", default="-", help="Syndromes. [default: stdin]")
@click.option("--out", metavar="FILE", default="-", help="Estimates. [default: stdout]")
@_format_option("--in-format", _FORMATS, "The syndromes' format, as in stim.")
@_format_option("--out-format", [*_FORMATS, "pauli"], "The estimates' format.")
@click.option(
    "--observables",
    is_flag=True,
    help="Write each estimate's logical flips instead, as a decoder with --output logicals does.",
)
@click.option("--details", metavar="FILE.csv", help="Also write `converged,iterations` by shot.")
@click.option("--port", metavar="DEVICE", help="Decode on the board at this serial port.")
@baud_option
@decoder_options
def decode(
    source: Source,
    settings: Settings,
    in_path: str,
    out: str,
    in_format: str,
    out_format: str,
    observables: bool,
    details: str | None,
    port: str | None,
    baud: str | None,
) -> None:
    """Turn syndromes into estimates.

    A syndrome has one bit for each check. An estimate on n qubits is 2n bits, the X part and then
    the Z part. Shots are decoded as they arrive, so this works in a pipe. With --port, give the
    code and the decoder options that `boxplus bitstream` had.
    """
    from boxplus.model.decoder import Decoder
    from boxplus.model.files.output import open_whole, refuse_overwrite
    from boxplus.model.files.shots import estimate_writer, format_shots, read_batches

    inputs = [*source.paths, *settings.paths, Path("/dev/stdin" if in_path == "-" else in_path)]
    for path in {out, details or "-"} - {"-"}:
        refuse_overwrite(path, inputs)
    if details and Path(details).resolve() == Path(out).resolve():
        raise InputError("--details and --out name the same file")
    if baud is not None and port is None:
        raise InputError("--baud applies only with --port")
    code, config = source.load(), settings.config()
    write = estimate_writer(code, out_format, observables)

    shots = unmatched = 0
    with contextlib.ExitStack() as files:
        decoder: Decoder | BoardDecoder
        if port is None:
            decoder = Decoder(code, config)
        else:
            from boxplus.sim.board import link

            rate = as_baud("baud", DEFAULT_BAUD if baud is None else baud)
            decoder = files.enter_context(link.BoardDecoder(port, code, config, baud=rate))
            if decoder.logicals and not observables:
                raise InputError(f"the board on {port} sends only logical flips: add --observables")
            if decoder.logicals:
                write = functools.partial(format_shots, format=out_format, prefix="L")

        def opened(path: str) -> BinaryIO:
            return sys.stdout.buffer if path == "-" else files.enter_context(open_whole(path))

        estimates, table = opened(out), opened(details) if details else None
        if table:
            table.write(b"converged,iterations\n")
        for syndromes in read_batches(None if in_path == "-" else in_path, code.checks, in_format):
            decoded = decoder.decode_detailed(syndromes)
            estimates.write(write(decoded.estimates))
            estimates.flush()
            if table:
                rows = zip(decoded.converged.tolist(), decoded.iterations.tolist(), strict=True)
                table.write(b"".join(b"%d,%d\n" % row for row in rows))
            shots += len(syndromes)
            unmatched += len(syndromes) - int(decoded.converged.sum())
    if unmatched:
        click.echo(
            f"Warning: {unmatched} of {shots} shots did not converge: "
            "their estimates do not match their syndromes.",
            err=True,
        )
