"""The choice of an architecture, and its decoder behind wide ports or behind words."""

from __future__ import annotations

from dataclasses import replace

from amaranth.lib import wiring

from boxplus.hdl.interface import hardware_arithmetic
from boxplus.hdl.options import Hardware
from boxplus.hdl.parallel.decoder import ParallelDecoder
from boxplus.model.design import Design


def choose(design: Design, hardware: Hardware) -> Hardware:
    """The options with the architecture chosen. Raises InputError if none runs the design."""
    hardware_arithmetic(design)
    return replace(hardware, arch="parallel")


def wide_decoder(design: Design, hardware: Hardware) -> wiring.Component:
    """The decoder with the ports of `decoder_signature`, and a `latency`."""
    return ParallelDecoder(design)


def word_decoder(design: Design, hardware: Hardware, width: int) -> wiring.Component | None:
    """The decoder with the ports of `word_signature`, in words whose widths divide `width`.

    None if the architecture has wide registers in any case, so that an adapter serves as well.
    """
    return None
