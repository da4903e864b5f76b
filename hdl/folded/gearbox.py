"""A change of width in a stream of bits."""

from __future__ import annotations

import math
from typing import Any

from amaranth.hdl import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class Gearbox(wiring.Component):
    """Packs pieces of a frame into words, lowest bit first. The last word is padded with zeros.

    In a cycle it takes a piece or offers a word, never both, so no path runs from end to end.

    Args:
        sizes: The bits of each piece of a frame.

    Ports: `in_data` holds `in_size` bits, and zeros above them. `last` marks a frame's end.
    """

    def __init__(self, sizes: list[int], width: int) -> None:
        # The fill moves in steps of 2^grain, so the shifter needs no finer ones.
        divisor = math.gcd(width, *sizes[:-1])
        self._grain = (divisor & -divisor).bit_length() - 1
        handshake = {"valid": In(1), "ready": Out(1), "last": In(1)}
        super().__init__(
            {f"in_{name}": member for name, member in handshake.items()}
            | {f"out_{name}": member.flip() for name, member in handshake.items()}
            | {
                "in_data": In(max(sizes)),
                "in_size": In(range(max(sizes) + 1)),
                "out_data": Out(width),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, width = Module(), len(self.out_data)
        held = Signal(width - 1 + len(self.in_data))
        fill, ending = Signal(range(len(held) + 1)), Signal()
        m.d.comb += [
            self.out_valid.eq(ending | (fill >= width)),
            self.out_last.eq(ending & (fill <= width)),
            self.out_data.eq(held),
            self.in_ready.eq(~self.out_valid),
        ]
        with m.If(self.in_valid & self.in_ready):
            shift = fill[self._grain : (width - 1).bit_length()].shift_left(self._grain)
            m.d.sync += held.eq(held | self.in_data << shift)
            m.d.sync += [fill.eq(fill + self.in_size), ending.eq(self.in_last)]
        with m.If(self.out_valid & self.out_ready):
            m.d.sync += [held.eq(held[width:]), fill.eq(fill - width)]
            with m.If(self.out_last):
                m.d.sync += [fill.eq(0), ending.eq(0)]
        return m
