"""Each node with the registers behind it. No reset reaches them: an idle cycle sets them up."""

from __future__ import annotations

from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from boxplus.hdl.library import place
from boxplus.hdl.units.check_node import CheckNode
from boxplus.hdl.units.datapath import shape_of
from boxplus.hdl.units.recall import Recall, memory_shape
from boxplus.hdl.units.variable_node import VariableNode
from boxplus.model.bp.fixed import FixedPoint
from boxplus.model.bp.nodes import VariableKind


def register(m: Module, name: str, width: int, value: Any, enable: Any = 1) -> Signal:
    """A register with no reset, which takes the value on each edge at which it is enabled."""
    held = Signal(width, name=name, reset_less=True)
    with m.If(enable):
        m.d.sync += held.eq(value)
    return held


class CheckStage(wiring.Component):
    """A `CheckNode` whose `outgoing` follows its inputs by one cycle."""

    def __init__(self, arithmetic: FixedPoint, degree: int) -> None:
        self._parameters = arithmetic, degree
        width = arithmetic.bits * degree
        super().__init__({"incoming": In(width), "syndrome": In(1), "outgoing": Out(width)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        inputs = {"incoming": self.incoming, "syndrome": self.syndrome}
        node = place(m, platform, "node", CheckNode, *self._parameters, **inputs)
        m.d.comb += self.outgoing.eq(register(m, "deltas", len(self.outgoing), node["outgoing"]))
        return m


class VariableStage(wiring.Component):
    """A `VariableNode` with its registers, and with relay its memory.

    Args:
        initial: What each edge carries before anything is heard, as sign and magnitude.

    Ports:
        update: High in a variable cycle. In the cycle after it `outgoing` holds the new lambdas.
            In every other cycle it holds the initial ones, so a shot or a leg can start at once.
        decision: Holds from one variable cycle to the next.
        strength, forget: With relay, this leg's strength, and whether to clear the memory.
    """

    def __init__(
        self,
        arithmetic: FixedPoint,
        kind: VariableKind,
        initial: tuple[int, ...],
        strengths: tuple[int, int] | None,
    ) -> None:
        self._arithmetic, self._kind, self._strengths = arithmetic, kind, strengths
        self._initial = Cat(Const(message, arithmetic.bits) for message in initial)
        members = {
            "incoming": In(len(self._initial)),
            "update": In(1),
            "outgoing": Out(len(self._initial)),
            "decision": Out(kind.bits),
        }
        if strengths is not None:
            members |= {"strength": In(shape_of(*strengths)), "forget": In(1)}
        super().__init__(members)

    def elaborate(self, platform: Any) -> Module:
        m, arithmetic, kind = Module(), self._arithmetic, self._kind
        ports = {"incoming": self.incoming}
        if self._strengths is not None:
            ports |= self._memory(m, platform)
        node = place(m, platform, "node", VariableNode, arithmetic, kind, self._strengths, **ports)
        lambdas = Mux(self.update, node["outgoing"].as_value(), self._initial)
        m.d.comb += [
            self.outgoing.eq(register(m, "lambdas", len(self.outgoing), lambdas)),
            self.decision.eq(register(m, "decided", kind.bits, node["decision"], self.update)),
        ]
        return m

    def _memory(self, m: Module, platform: Any) -> dict[str, Any]:
        """Hold each type's sum, and scale it by the strength during the check cycle."""
        shape, sums, terms = memory_shape(self._arithmetic), [], []
        for index in range(len(self._kind.types)):
            sums.append(Signal(shape, name=f"sum_{index}"))
            memory = Signal(shape, name=f"memory_{index}", reset_less=True)
            with m.If(self.forget):
                m.d.sync += memory.eq(0)
            with m.Elif(self.update):
                m.d.sync += memory.eq(sums[-1])
            unit = (Recall, self._arithmetic, self._strengths)
            ports = place(
                m, platform, f"recall_{index}", *unit, memory=memory, strength=self.strength
            )
            terms.append(register(m, f"term_{index}", len(ports["recalled"]), ports["recalled"]))
        return {"recalled": Cat(terms), "memory": Cat(sums)}
