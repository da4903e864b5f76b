"""The variable node, for qubits, qudits, symbols and single bits alike."""

from __future__ import annotations

from typing import Any

from amaranth.hdl import Cat, Module, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from boxplus.hdl.units.datapath import Datapath, Word, shape_of
from boxplus.hdl.units.messages import saturate, to_check_layout
from boxplus.hdl.units.recall import memory_shape, recall_range
from boxplus.hdl.units.type_lambdas import type_lambdas
from boxplus.model.bp.fixed import FixedPoint
from boxplus.model.bp.nodes import VariableKind


class VariableNode(wiring.Component):
    """The vertical and hard-decision steps. No sum inside it can wrap.

    Args:
        kind: The edges' masks and the prior.
        strengths: The least and greatest memory strength of a relay, in eighths; None without.

    Ports:
        incoming: A signed Delta for each edge, from `-limit` to `limit`.
        outgoing: A lambda for each edge, as sign and magnitude.
        decision: The likeliest value.
        recalled: With relay, what `Recall` adds to each edge type's sum.
        memory: With relay, each type's sum, saturated to the word that `Recall` takes.
    """

    def __init__(
        self, arithmetic: FixedPoint, kind: VariableKind, strengths: tuple[int, int] | None = None
    ) -> None:
        self._arithmetic, self._kind, self._strengths = arithmetic, kind, strengths
        degree, types = len(kind.masks), len(kind.types)
        members = {
            "incoming": In(data.ArrayLayout(signed(arithmetic.bits), degree)),
            "outgoing": Out(data.ArrayLayout(to_check_layout(arithmetic), degree)),
            "decision": Out(kind.bits),
        }
        if strengths is not None:
            recalled = shape_of(*recall_range(arithmetic, strengths))
            members["recalled"] = In(data.ArrayLayout(recalled, types))
            members["memory"] = Out(data.ArrayLayout(memory_shape(arithmetic), types))
        super().__init__(members)

    def elaborate(self, platform: Any) -> Module:
        path, arithmetic, kind = Datapath(platform), self._arithmetic, self._kind
        limit = arithmetic.limit
        incoming = [Word(message, -limit, limit) for message in self.incoming]
        terms: list[list[Word]] = [[] for _ in kind.types]
        for index, message in zip(kind.edge_types, incoming, strict=True):
            terms[index].append(message)
        if self._strengths is not None:
            for own, recalled in zip(terms, self.recalled, strict=True):
                own.append(Word(recalled, *recall_range(arithmetic, self._strengths)))
        sums = [path.total(own) for own in terms]
        lambdas, decision = type_lambdas(path, arithmetic, kind, sums)

        outgoing = []
        for index, message in zip(kind.edge_types, incoming, strict=True):
            # The lambda holds this very message, so taking it out narrows the range.
            whole = lambdas[index]
            others = whole.value - message.value
            word = path.word("extrinsic", others, whole.low + limit, whole.high - limit)
            outgoing.append(saturate(path, arithmetic, word))
        path.m.d.comb += [self.outgoing.eq(Cat(outgoing)), self.decision.eq(decision)]
        if self._strengths is not None:
            for memory, total in zip(self.memory, sums, strict=True):
                held = path.clip(total, -arithmetic.memory_limit - 1, arithmetic.memory_limit)
                path.m.d.comb += memory.eq(held.value)
        return path.m
