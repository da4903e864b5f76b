import contextlib
import sys
from pathlib import Path
from typing import BinaryIO

import click

from boxplus.cli.code_options import Source, code_options
from boxplus.cli.decoder_options import Settings, decoder_options

_FORMATS = ["01", "b8", "hits", "dets"]


@click.command()
@code_options
@click.option("--in", "in_path", metavar="FILE", default="-", help="Syndromes. [default: stdin]")
@click.option("--out", metavar="FILE", default="-", help="Estimates. [default: stdout]")
@click.option("--in-format", type=click.Choice(_FORMATS), default="01", show_default=True)
@click.option(
    "--out-format", type=click.Choice([*_FORMATS, "pauli"]), default="01", show_default=True
)
@click.option(
    "--observables", is_flag=True, help="Write the logical flips of each estimate instead."
)
@click.option("--details", metavar="FILE.csv", help="Also write `converged,iterations` by shot.")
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
) -> None:
    """Turn syndromes into estimates.

    A syndrome has one bit for each check. An estimate on n qubits is 2n bits, the X part and then
    the Z part. Shots are decoded as they arrive, so this works in a pipe.
    """
    from boxplus.model.decoder import Decoder
    from boxplus.model.files.output import open_whole, refuse_overwrite
    from boxplus.model.files.shots import estimate_writer, read_batches

    inputs = [*source.paths, *settings.paths, Path("/dev/stdin" if in_path == "-" else in_path)]
    for path in {out, details or "-"} - {"-"}:
        refuse_overwrite(path, inputs)
    if details and Path(details).resolve() == Path(out).resolve():
        raise click.UsageError("--details and --out name the same file")
    code = source.load()
    decoder = Decoder(code, settings.config())
    write = estimate_writer(code, out_format, observables)

    shots = unmatched = 0
    with contextlib.ExitStack() as files:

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
