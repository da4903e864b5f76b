"""The choice of an architecture, and its decoder behind wide ports or behind words."""

from __future__ import annotations

from dataclasses import replace

from amaranth.lib import wiring

from boxplus.hdl.folded.decoder import FoldedDecoder
from boxplus.hdl.folded.schedule import default_parallelism
from boxplus.hdl.folded.stream import MAX_REGISTER_BITS, StreamDecoder
from boxplus.hdl.interface import hardware_arithmetic
from boxplus.hdl.options import Hardware
from boxplus.hdl.parallel.decoder import ParallelDecoder
from boxplus.model.design import Design
from boxplus.model.errors import InputError


def choose(design: Design, hardware: Hardware) -> Hardware:
    """The options with the architecture chosen. Raises InputError if none runs the design."""
    hardware_arithmetic(design)
    # An error model of even a small circuit has thousands of edges, and checks of high degree.
    large = design.code.kind == "error-model" or hardware.parallelism is not None
    if (hardware.arch or ("folded" if large else "parallel")) == "parallel":
        return replace(hardware, arch="parallel")
    parallelism = hardware.parallelism or default_parallelism(design)
    return replace(hardware, arch="folded", parallelism=parallelism)


def wide_decoder(design: Design, hardware: Hardware) -> wiring.Component:
    """The decoder with the ports of `decoder_signature`, and a `latency`."""
    graph, parallelism = design.graph, choose(design, hardware).parallelism
    if (width := max(graph.checks, graph.variables * int(graph.widths.max()))) > MAX_REGISTER_BITS:
        raise InputError(
            f"{design.code.name} would need a register of {width:,} bits, and the most is "
            f"{MAX_REGISTER_BITS:,}. Use arch folded with bus axis, which needs none"
        )
    return ParallelDecoder(design) if parallelism is None else FoldedDecoder(design, parallelism)


def word_decoder(design: Design, hardware: Hardware, width: int) -> wiring.Component | None:
    """The decoder with the ports of `word_signature`, and a `latency`.

    None if the architecture has wide registers in any case, so that an adapter serves as well.
    """
    if (parallelism := choose(design, hardware).parallelism) is None:
        return None
    return StreamDecoder(design, parallelism, width, logicals=hardware.output == "logicals")
