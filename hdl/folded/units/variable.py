"""The variable unit."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from amaranth.hdl import Cat, Module, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from boxplus.hdl.folded.units.forms import Kinds, type_lambdas
from boxplus.hdl.folded.units.pipeline import BLOCK_RAM, GATE, STAGE, Pipeline, Timed, split
from boxplus.hdl.units.datapath import Word, shape_of
from boxplus.hdl.units.messages import saturate
from boxplus.hdl.units.recall import Recall, memory_shape, recall_range
from boxplus.model.bp.fixed import FixedPoint
from boxplus.model.bp.nodes import VariableKind
from boxplus.model.graph import Indices

# The cycles by which some inputs come before their messages.
LEAD = 2


def value_costs(kinds: tuple[VariableKind, ...]) -> Indices:
    """(kinds, values): each value's cost, in the largest unit that measures them all."""
    costs = np.zeros((len(kinds), max(len(kind.costs) for kind in kinds)), np.int64)
    for row, kind in zip(costs, kinds, strict=True):
        row[: len(kind.costs)] = kind.costs
    return costs // (math.gcd(*costs.ravel().tolist()) or 1)


class VariableUnit(wiring.Component):
    """`variable_node`, for a variable of any of some kinds, one beat in each cycle.

    Args:
        kinds: Each with one mask for each of its edge types.
        slots: The messages of each type in a beat. A variable has up to 2^levels beats.
        strengths: The least and greatest memory strength of a relay, in eighths; None without.
        weighs: Whether there is a `cost`.

    Ports:
        incoming: A signed Delta for each slot, type by type, padded with zeros.
        beat: From `beat_control`.
        kind: The variable's index in `kinds`, LEAD cycles early.
        remembered, strength, forget: With relay, and LEAD cycles early: the last `memory`, this
            leg's strength, and whether to take the memory as zero.
        outgoing: For each slot, what `CheckUnit` takes.
        decision, cost: The likeliest value, and its entry in `value_costs`, with each beat.
        memory: With relay, each type's sum as `Recall` takes it, with each beat.

    Attributes:
        cycles: Once elaborated, how long after `incoming` each output comes.
    """

    def __init__(
        self,
        arithmetic: FixedPoint,
        kinds: tuple[VariableKind, ...],
        slots: tuple[int, ...],
        levels: int,
        strengths: tuple[int, int] | None,
        weighs: bool,
    ) -> None:
        self._arithmetic, self._kinds, self._slots = arithmetic, kinds, slots
        self._strengths, self._weighs = strengths, weighs
        self.cycles: dict[str, int] = {}
        members = {
            "incoming": In(arithmetic.bits * sum(slots)),
            "beat": In(2 * levels),
            "kind": In((len(kinds) - 1).bit_length()),
            "outgoing": Out((arithmetic.bits + 1) * sum(slots)),
            "decision": Out(max(kind.bits for kind in kinds)),
        }
        if strengths is not None:
            width = memory_shape(arithmetic).width * len(slots)
            members |= {"remembered": In(width), "strength": In(shape_of(*strengths))}
            members |= {"forget": In(1), "memory": Out(width)}
        if weighs:
            members["cost"] = Out(shape_of(0, int(value_costs(kinds).max())))
        super().__init__(members)

    def elaborate(self, platform: Any) -> Module:
        line, arithmetic = Pipeline(platform), self._arithmetic
        index = Timed(Word(self.kind, 0, len(self._kinds) - 1), -LEAD)
        kinds = Kinds(line, arithmetic, self._kinds, index)
        lanes = iter(split(self.incoming, sum(self._slots)))
        incoming = [
            [
                Timed(Word(next(lanes).as_signed(), -arithmetic.limit, arithmetic.limit))
                for _ in range(count)
            ]
            for count in self._slots
        ]
        sums = [self._sum(line, type_, messages) for type_, messages in enumerate(incoming)]
        lambdas, decision = type_lambdas(kinds, sums)

        def send(extrinsic: Word, flips: Word) -> Value:
            return Cat(saturate(line.path, arithmetic, extrinsic), flips.value)

        types = len(self._slots)
        masks = kinds.constants(lambda kind: (kind.types + (0,) * types)[:types], decision)
        outgoing = []
        for messages, whole, mask in zip(incoming, lambdas, masks, strict=True):
            flips = line.apply(GATE, lambda d, m: (d.value & m.value).xor(), decision, mask)
            outgoing += [
                line.apply(2 * GATE, send, line.subtract(whole, message), flips)
                for message in messages
            ]
        self.cycles["outgoing"] = line.output(self.outgoing, outgoing)
        self.cycles["decision"] = line.output(self.decision, [decision])
        if self._strengths is not None:
            most = arithmetic.memory_limit
            held = [line.clip(total, -most - 1, most) for total in sums]
            self.cycles["memory"] = line.output(self.memory, held)
        if self._weighs:
            table = value_costs(self._kinds)[:, : decision.word.high + 1]
            costs = line.constants(index, table, decision.cycle)
            self.cycles["cost"] = line.output(self.cost, [line.pick(decision, costs)])
        return line.m

    def _sum(self, line: Pipeline, type_: int, messages: list[Timed]) -> Timed:
        """One type's sum over all the beats, with what a relay's memory adds."""
        recalled = [] if self._strengths is None else [self._recall(line, type_, self._strengths)]
        if not len(self.beat):
            return line.total(messages + recalled)
        own = line.total(messages)
        others = line.other_beats(line.add, Timed.constant(0), own, self.beat)
        return line.total([own, *recalled, others])

    def _recall(self, line: Pipeline, type_: int, strengths: tuple[int, int]) -> Timed:
        def recall(memory: Word, strength: Word) -> Word:
            ports = {"memory": memory.value, "strength": strength.value}
            ports = line.path.place("recall", Recall, self._arithmetic, strengths, **ports)
            return Word(ports["recalled"], *recall_range(self._arithmetic, strengths))

        last = split(self.remembered, len(self._slots))[type_].as_signed()
        last, strength, forget = (
            Timed(Word.of(port), -LEAD, BLOCK_RAM) for port in (last, self.strength, self.forget)
        )
        return line.apply(STAGE, recall, line.choose(forget, Timed.constant(0), last), strength)
