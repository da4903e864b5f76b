"""The parallel decoder's sequence of cycles, and its choice among several solutions."""

from __future__ import annotations

import math
from typing import Any

from amaranth.hdl import Const, Module, ResetSignal, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from boxplus.hdl.parallel.stages import register
from boxplus.hdl.units.datapath import Datapath, Word, shape_of
from boxplus.model.bp.nodes import pair_up

# The cycles from an estimate's syndrome test until its cost has been compared.
COST_CYCLES = 2


class Sequencer(wiring.Component):
    """Alternates check and variable cycles, and counts iterations, legs and solutions.

    Ports:
        matched: Whether the decisions have the syndrome. It is read in the cycle after a
            variable cycle, which is also the next iteration's check cycle.
        idle, update: The decoder waits for a syndrome; this is a variable cycle.
        leg: The leg, from 0.
        solved: High in the cycle that finds a solution.
    """

    def __init__(self, legs: int, leg_iter: int, solutions: int) -> None:
        self._legs, self._leg_iter, self._solutions = legs, leg_iter, solutions
        super().__init__(
            {
                "in_valid": In(1),
                "in_ready": Out(1),
                "out_valid": Out(1),
                "out_ready": In(1),
                "converged": Out(1),
                "iterations": Out(shape_of(0, legs * leg_iter)),
                "matched": In(1),
                "idle": Out(1, init=1),
                "update": Out(1),
                "leg": Out(shape_of(0, legs - 1)),
                "solved": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        # One register for each state, since some of them drive every node.
        first, test = Signal(), Signal()
        in_leg = Signal.like(self.iterations) if self._legs > 1 else self.iterations
        found = Signal(shape_of(0, self._solutions - 1))

        def reached(counter: Signal, last: int) -> Any:
            return counter == last if last else Const(1)

        start, ended, finished = Signal(), Signal(), Signal()
        exhausted = reached(in_leg, self._leg_iter)
        enough = self.matched & reached(found, self._solutions - 1)
        m.d.comb += [
            self.in_ready.eq(self.idle & ~ResetSignal(allow_reset_less=True)),
            start.eq(self.idle & self.in_valid),
            self.solved.eq(test & self.matched),
            ended.eq(test & (self.matched | exhausted)),
            finished.eq(ended & (enough | reached(self.leg, self._legs - 1))),
        ]
        ready = finished
        for stage in range(COST_CYCLES if self._solutions > 1 else 0):
            earlier, ready = ready, Signal(name=f"weighing_{stage}")
            m.d.sync += ready.eq(earlier)
        m.d.sync += [
            self.idle.eq(self.idle & ~self.in_valid | self.out_valid & self.out_ready),
            first.eq(start | ended & ~finished),
            self.update.eq(first | test & ~ended),
            test.eq(self.update),
            self.out_valid.eq(ready | self.out_valid & ~self.out_ready),
        ]

        with m.If(self.update):
            m.d.sync += self.iterations.eq(self.iterations + 1)
        with m.If(self.solved):
            m.d.sync += self.converged.eq(1)
            if self._solutions > 1:
                m.d.sync += found.eq(found + 1)
        if self._legs > 1:
            with m.If(self.update):
                m.d.sync += in_leg.eq(in_leg + 1)
            with m.If(first):
                m.d.sync += in_leg.eq(0)
            with m.If(ended & ~finished):
                m.d.sync += self.leg.eq(self.leg + 1)
        with m.If(self.idle):
            m.d.sync += [self.iterations.eq(0), self.converged.eq(0)]
            m.d.sync += [self.leg.eq(0)] * (self._legs > 1) + [found.eq(0)] * (self._solutions > 1)
        return m


class Likeliest(wiring.Component):
    """Keeps the solution of least cost: of equals the first, and with none the last decisions.

    Decisions hold for two cycles after their test, in which their cost is summed and compared.

    Args:
        costs: For each variable, the cost of each of its values.

    Ports: `decisions` and `best`, variable by variable; `idle` and `solved`, from the sequencer.
    """

    def __init__(self, costs: tuple[tuple[int, ...], ...]) -> None:
        self._costs = costs
        width = sum(len(row).bit_length() - 1 for row in costs)
        super().__init__(
            {"decisions": In(width), "idle": In(1), "solved": In(1), "best": Out(width)}
        )

    def elaborate(self, platform: Any) -> Module:
        path = Datapath(platform)
        m, cost, solved = path.m, self._cost(path), self.solved
        for stage in range(COST_CYCLES):
            earlier, solved = solved, Signal(name=f"solved_{stage}")
            m.d.sync += solved.eq(earlier)
        held, least = Signal(), Signal(len(cost.value), reset_less=True)
        better = path.subtract(cost, Word.of(least)).negative
        with m.If(~held | solved & better):
            m.d.sync += least.eq(cost.value)
        best = register(m, "kept", len(self.best), self.decisions, ~held | solved & better)
        m.d.sync += held.eq((held | solved) & ~self.idle)
        m.d.comb += self.best.eq(best)
        return m

    def _cost(self, path: Datapath) -> Word:
        """The cost of the decisions of COST_CYCLES ago."""
        # Under one depolarizing prior this leaves a count of the errors.
        unit = math.gcd(*(cost for row in self._costs for cost in row)) or 1
        terms, start = [], 0
        for row in self._costs:
            value = self.decisions[start : (start := start + len(row).bit_length() - 1)]
            rows = [cost // unit for cost in row]
            terms.append(Word(path.lookup("cost", value, rows), min(rows), max(rows)))
        levels = math.ceil((len(terms) - 1).bit_length() / COST_CYCLES)
        for stage in range(COST_CYCLES):
            for _ in range(levels):
                terms = pair_up(path.add, terms)
            terms = [
                Word(
                    register(path.m, f"cost_{stage}_{index}", len(term.value), term.value),
                    term.low,
                    term.high,
                )
                for index, term in enumerate(terms)
            ]
        return terms[0]
