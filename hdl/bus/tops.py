"""A decoder of any architecture, with the bus and the output that were asked for."""

from __future__ import annotations

from dataclasses import replace

from amaranth.lib import wiring

from boxplus.hdl.architectures import choose, wide_decoder, word_decoder
from boxplus.hdl.bus.adapters import LogicalFlips, WordAdapter
from boxplus.hdl.bus.axis import AxisDecoder
from boxplus.hdl.bus.words import count_words
from boxplus.hdl.options import DEFAULT_DATA_WIDTH, Hardware
from boxplus.model.design import Design
from boxplus.model.errors import InputError


def resolve_hardware(design: Design, hardware: Hardware) -> Hardware:
    """The options with every choice made. Raises InputError if no such decoder can be built."""
    hardware = choose(design, hardware)
    if hardware.output == "logicals" and not design.code.logicals.shape[0]:
        raise InputError(f"output logicals has nothing to send: {design.code.name} has k = 0")
    if hardware.bus == "axis":
        return replace(hardware, data_width=hardware.data_width or DEFAULT_DATA_WIDTH)
    return hardware


def result_bits(design: Design, output: str) -> int:
    return int(design.code.logicals.shape[0]) if output == "logicals" else design.graph.bits


def _wide(design: Design, hardware: Hardware) -> wiring.Component:
    decoder = wide_decoder(design, hardware)
    return LogicalFlips(decoder, design.code.logicals) if hardware.output == "logicals" else decoder


def word_core(design: Design, hardware: Hardware, width: int) -> wiring.Component:
    """The decoder with the ports of `word_signature`, and a `latency`."""
    if (core := word_decoder(design, hardware, width)) is not None:
        return core
    return WordAdapter(_wide(design, hardware), f"out_{hardware.output}", width)


def build_decoder(design: Design, hardware: Hardware) -> tuple[wiring.Component, Hardware]:
    """The top component, which has a `latency`, and the options with every choice made."""
    hardware = resolve_hardware(design, hardware)
    if (width := hardware.data_width) is None:
        return _wide(design, hardware), hardware
    words = count_words(design.graph.checks, width)
    return AxisDecoder(word_core(design, hardware, width), words), hardware
