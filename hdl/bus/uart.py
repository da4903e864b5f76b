"""A UART with 8 data bits, no parity and 1 stop bit. `divisor` is the clock cycles of a bit."""

from __future__ import annotations

from typing import Any

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from boxplus.model.errors import InputError

_FRAME_BITS = 10
_MIN_DIVISOR = 4
_TOLERANCE = 0.02


def baud_divisor(clock: float, baud: int) -> int:
    """The divisor for a clock in MHz. Raises InputError if none comes close enough."""
    exact = clock * 1e6 / baud
    divisor = max(round(exact), _MIN_DIVISOR)
    if abs(exact / divisor - 1) > _TOLERANCE:
        raise InputError(
            f"baud {baud} cannot be made from a clock of {clock:g} MHz to within "
            f"{_TOLERANCE:.0%}. Both boards take 115200 and 1000000"
        )
    return divisor


class Receiver(wiring.Component):
    """`valid` is high for one cycle with each byte's `data`. One with no stop bit is dropped."""

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"rx": In(1), "valid": Out(1), "data": Out(8)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # Two registers against metastability, and a third to see the start bit's edge.
        history = Signal(3, init=0b111)
        line, falling = history[1], history[2] & ~history[1]
        timer, left = Signal(range(self._divisor)), Signal(range(_FRAME_BITS + 1))
        m.d.sync += [history.eq(Cat(self.rx, history[:2])), self.valid.eq(0), timer.eq(timer - 1)]
        with m.If(left == 0):
            m.d.sync += timer.eq(self._divisor // 2 - 1)
            with m.If(falling):
                m.d.sync += left.eq(_FRAME_BITS)
        with m.Elif(timer == 0):
            m.d.sync += [timer.eq(self._divisor - 1), left.eq(left - 1)]
            with m.If(left == 1):
                m.d.sync += self.valid.eq(line)
            with m.Elif((left == _FRAME_BITS) & line):
                # A glitch, and no start bit.
                m.d.sync += left.eq(0)
            with m.Else():
                m.d.sync += self.data.eq(Cat(self.data[1:], line))
        return m


class Transmitter(wiring.Component):
    """Sends `data` from an edge at which `valid` and `ready` are high."""

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"tx": Out(1), "valid": In(1), "ready": Out(1), "data": In(8)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        timer, left = Signal(range(self._divisor)), Signal(range(_FRAME_BITS + 1))
        # Inverted, so that the line idles high from power-up.
        low = Signal(_FRAME_BITS - 1)
        m.d.comb += [self.tx.eq(~low[0]), self.ready.eq(left == 0)]
        m.d.sync += timer.eq(timer - 1)
        with m.If(self.ready):
            m.d.sync += timer.eq(self._divisor - 1)
            with m.If(self.valid):
                m.d.sync += [low.eq(Cat(1, ~self.data)), left.eq(_FRAME_BITS)]
        with m.Elif(timer == 0):
            m.d.sync += [timer.eq(self._divisor - 1), left.eq(left - 1), low.eq(low[1:])]
        return m
