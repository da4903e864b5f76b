"""The Jacobian logarithm, and box-plus."""

from __future__ import annotations

from typing import Any

import numpy as np
from amaranth.hdl import Cat, Module, Mux, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from boxplus.hdl.units.datapath import Datapath, Word
from boxplus.model.bp.fixed import TABLE_BITS, FixedPoint

# Box-plus is one truth table up to this many bits of input.
_TRUTH_TABLE_BITS = 8


def magnitude_bits(arithmetic: FixedPoint) -> int:
    """The width of a magnitude inside a check node."""
    return arithmetic.bits - 1 + arithmetic.guard_bits


def _correction(
    path: Datapath, arithmetic: FixedPoint, word: Word, shift: int, bias: int = 0
) -> Word:
    """`bias + ln(1 + e^-|word|)`, for a word with `shift` fewer fraction bits than a fine value."""
    return path.table(
        "correction",
        word,
        lambda distance: arithmetic.correction(abs(distance) << shift) + bias,
        reach=(len(arithmetic.table) >> shift) + 1,
    )


class JacobianLog(wiring.Component):
    """ln(e^x + e^y) of fine values: the greater, plus a correction from a table.

    Ports: `x` and `y`, signed and `width` bits wide, and a `result` wide enough never to wrap.
    """

    # Merged into the trees of a general qudit node, it stalls LUT mapping.
    keep_hierarchy = True

    def __init__(self, arithmetic: FixedPoint, width: int) -> None:
        self._arithmetic = arithmetic
        wider = max(width, int(arithmetic.table[0]).bit_length() + 1) + 1
        super().__init__(
            {"x": In(signed(width)), "y": In(signed(width)), "result": Out(signed(wider))}
        )

    def elaborate(self, platform: Any) -> Module:
        path, x, y = Datapath(platform), Word.of(self.x), Word.of(self.y)
        distance = path.subtract(x, y)
        correction = _correction(path, self._arithmetic, distance, 0)
        result = path.add(path.choose(distance.negative, y, x), correction)
        path.m.d.comb += self.result.eq(result.value)
        return path.m


class BoxPlus(wiring.Component):
    """The magnitude of a box-plus b, under either check rule.

    Ports: `a`, `b` and `result`, magnitudes from 0 to `arithmetic.certain`, which is the identity.
    """

    # Merged with its neighbors in a check node, it maps to twice as many LUTs.
    keep_hierarchy = True

    def __init__(self, arithmetic: FixedPoint) -> None:
        self._arithmetic = arithmetic
        width = magnitude_bits(arithmetic)
        super().__init__({"a": In(width), "b": In(width), "result": Out(width)})

    def elaborate(self, platform: Any) -> Module:
        path, arithmetic, width = Datapath(platform), self._arithmetic, len(self.a)
        if 2 * width <= _TRUTH_TABLE_BITS:
            sizes = np.minimum(np.arange(1 << width), arithmetic.certain)
            rows = arithmetic.box_plus(sizes[:, None], sizes).ravel().tolist()
            result = path.lookup("box_plus", Cat(self.b, self.a), rows)
        else:
            result = self._least_less_loss(path)
        path.m.d.comb += self.result.eq(result)
        return path.m

    def _least_less_loss(self, path: Datapath) -> Any:
        arithmetic = self._arithmetic
        a, b = (Word(port, 0, arithmetic.certain) for port in (self.a, self.b))
        distance = path.subtract(a, b)
        least = path.choose(distance.negative, a, b)
        if arithmetic.rule == "min-sum":
            return least.value
        # The half that rounds the loss is in the first table.
        near = _correction(path, arithmetic, distance, TABLE_BITS, 1 << TABLE_BITS >> 1)
        far = _correction(path, arithmetic, path.add(a, b), TABLE_BITS)
        loss = path.word("loss", near.value - far.value, 0, near.high).value.shift_right(TABLE_BITS)
        exact = (self.a == arithmetic.certain) | (self.b == arithmetic.certain)
        return least.value - Mux(exact, 0, loss)
