"""The check node, which is the same for every kind of variable."""

from __future__ import annotations

from typing import Any

from amaranth.hdl import Cat, Const, Module, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from boxplus.hdl.units.datapath import Datapath
from boxplus.hdl.units.jacobian import BoxPlus, magnitude_bits
from boxplus.hdl.units.messages import Normalize, to_check_layout
from boxplus.model.bp.fixed import FixedPoint
from boxplus.model.bp.nodes import leave_one_out


class CheckNode(wiring.Component):
    """The horizontal step: each edge's Delta, from the lambdas on all the other edges.

    Ports:
        incoming: A lambda for each edge, as sign and magnitude. `+limit` on the last edges makes
            the node one of a lower degree.
        syndrome: The check's syndrome bit.
        outgoing: A signed Delta for each edge.
    """

    def __init__(self, arithmetic: FixedPoint, degree: int) -> None:
        self._arithmetic = arithmetic
        super().__init__(
            {
                "incoming": In(data.ArrayLayout(to_check_layout(arithmetic), degree)),
                "syndrome": In(1),
                "outgoing": Out(data.ArrayLayout(signed(arithmetic.bits), degree)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        path, arithmetic, incoming = Datapath(platform), self._arithmetic, list(self.incoming)

        def box_plus(a: Value, b: Value) -> Value:
            return path.place("box_plus", BoxPlus, arithmetic, a=a, b=b)["result"]

        sizes = [message.size.shift_left(arithmetic.guard_bits) for message in incoming]
        certain = Const(arithmetic.certain, magnitude_bits(arithmetic))
        signs = Cat(self.syndrome, *(message.negative for message in incoming))
        odd = path.word("odd", signs.xor(), 0, 1).value
        outgoing = [
            path.place(
                "normalize", Normalize, arithmetic, magnitude=others, negative=odd ^ own.negative
            )["message"]
            for own, others in zip(incoming, leave_one_out(box_plus, sizes, certain), strict=True)
        ]
        path.m.d.comb += self.outgoing.eq(Cat(outgoing))
        return path.m
