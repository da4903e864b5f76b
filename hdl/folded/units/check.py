"""The check unit, which also tests the last hard decisions against the syndrome."""

from __future__ import annotations

import functools
from typing import Any

from amaranth.hdl import Cat, Module, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from boxplus.hdl.folded.units.pipeline import ADDER, GATE, STAGE, TABLE, Pipeline, Timed, split
from boxplus.hdl.units.datapath import LUT_BITS, Word
from boxplus.hdl.units.jacobian import BoxPlus, magnitude_bits
from boxplus.hdl.units.messages import Normalize
from boxplus.model.bp.fixed import FixedPoint
from boxplus.model.bp.nodes import leave_one_out, reduce_tree


class CheckUnit(wiring.Component):
    """`check_node`, for a check of any degree up to `slots * 2^levels`, one beat in each cycle.

    With any levels, `slots` must be a power of two.

    Ports:
        incoming: For each slot a lambda as sign and magnitude, and above it whether the variable's
            hard decision flips this check. A check's last slots are padded with `+limit`.
        syndrome: The check's syndrome bit, with each beat.
        beat: From `beat_control`.
        outgoing: A signed Delta for each slot.
        unmet: Whether the hard decisions miss the syndrome bit, with each beat.

    Attributes:
        cycles: Once elaborated, how long after the inputs each output comes.
    """

    def __init__(self, arithmetic: FixedPoint, slots: int, levels: int) -> None:
        self._arithmetic, self._slots = arithmetic, slots
        self.cycles: dict[str, int] = {}
        super().__init__(
            {
                "incoming": In((arithmetic.bits + 1) * slots),
                "syndrome": In(1),
                "beat": In(2 * levels),
                "outgoing": Out(arithmetic.bits * slots),
                "unmet": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        line, arithmetic = Pipeline(platform), self._arithmetic
        lanes = split(self.incoming, self._slots)
        odd, unmet = (self._parity(line, Cat(lane[bit] for lane in lanes)) for bit in (-2, -1))

        def normalize(size: Word, odd: Word, own: Word) -> Value:
            ports = {"magnitude": size.value, "negative": odd.value ^ own.value}
            return line.path.place("normalize", Normalize, arithmetic, **ports)["message"]

        delay = TABLE + GATE if magnitude_bits(arithmetic) <= LUT_BITS else STAGE
        outgoing = [
            line.apply(delay, normalize, size, odd, Timed(Word.of(lane[-2])))
            for lane, size in zip(lanes, self._others(line, lanes), strict=True)
        ]
        self.cycles["outgoing"] = line.output(self.outgoing, outgoing)
        self.cycles["unmet"] = line.output(self.unmet, [unmet])
        return line.m

    def _parity(self, line: Pipeline, bits: Value) -> Timed:
        """The parity of the syndrome bit and of some bits of all the check's beats."""

        def xor(a: Timed, b: Timed) -> Timed:
            return line.apply(GATE, lambda x, y: x.value ^ y.value, a, b)

        own = line.apply(TABLE, lambda word: word.value.xor(), Timed(Word.of(bits)))
        others = line.other_beats(xor, Timed.constant(0), own, self.beat)
        return xor(xor(own, Timed(Word.of(self.syndrome))), others)

    def _others(self, line: Pipeline, lanes: list[Value]) -> list[Timed]:
        """For each slot, the magnitudes on all the other edges under box-plus."""
        arithmetic = self._arithmetic
        simple = arithmetic.rule == "min-sum" or 2 * magnitude_bits(arithmetic) <= LUT_BITS + 2

        def unit(a: Word, b: Word) -> Value:
            return line.path.place("box_plus", BoxPlus, arithmetic, a=a.value, b=b.value)["result"]

        @functools.cache
        def box_plus(a: Timed, b: Timed) -> Timed:
            return line.apply(ADDER + GATE if simple else STAGE - GATE, unit, a, b)

        sizes = [Timed(Word.of(lane[:-2]) << arithmetic.guard_bits) for lane in lanes]
        certain = Timed.constant(arithmetic.certain)
        if len(self.beat):
            # An odd last item rises to the top of the tree, which is where the other beats join.
            sizes.append(
                line.other_beats(box_plus, certain, reduce_tree(box_plus, sizes), self.beat)
            )
        return list(leave_one_out(box_plus, sizes, certain)[: len(lanes)])
