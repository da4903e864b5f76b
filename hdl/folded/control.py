"""The program of one iteration, in ROM, and the sequencer that runs it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from amaranth.hdl import Cat, Const, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from boxplus.hdl.folded.units.pipeline import block_memory, pack, read, unpack
from boxplus.hdl.units.datapath import shape_of
from boxplus.model.bp.nodes import Array
from boxplus.model.graph import Indices

# The cycles from a row's address to its signals: the ROM's own, and a register behind it.
FETCH_CYCLES = 2


class Program:
    """Control signals as functions of the time within an iteration.

    Each signal is stored at the time at which it is used, so none is delayed in registers. A bit
    that never changes is a constant, and bits that are always equal are stored once.
    """

    def __init__(self, m: Module, length: int) -> None:
        self._m, self._length = m, length
        self._columns: dict[bytes, Signal] = {}
        self._strobes: list[tuple[Signal, bytes]] = []

    def field(self, width: int, *runs: tuple[int, Array]) -> Value:
        """Numbers of `width` bits side by side. At a time outside every run they are arbitrary.

        Args:
            runs: A time, and the (steps, numbers) values from that time on.
        """
        bits = np.vstack([unpack(values, width) for _, values in runs]).astype(np.uint8)
        times = np.concatenate([start + np.arange(len(values)) for start, values in runs])
        return Cat(self._bit(times, column) for column in bits.T)

    def _bit(self, times: Indices, bits: Indices) -> Value:
        if bits.min() == bits.max():
            return Const(int(bits[0]), 1)
        key = self._column(times[bits > 0])
        if key not in self._columns:
            self._columns[key] = Signal(name=f"control_{len(self._columns)}", reset_less=True)
        return self._columns[key]

    def _column(self, times: Iterable[int]) -> bytes:
        column = np.zeros(self._length, np.uint8)
        column[np.fromiter(times, np.int64)] = 1
        return column.tobytes()

    def strobe(self, name: str, times: Iterable[int]) -> Signal:
        """A signal that is high at these times, and never while the program is not running."""
        self._strobes.append((Signal(name=name), self._column(times)))
        return self._strobes[-1][0]

    def build(self, counter: Value, live: Value) -> None:
        """Add the ROM. `live` says whether the last cycle's `counter` counts."""
        m, keys = self._m, [*self._columns, *(key for _, key in self._strobes)]
        bits = np.array([np.frombuffer(key, np.uint8) for key in keys]).T
        row = read(m, block_memory(m, "program", len(keys), self._length, pack(bits)), counter)
        m.d.sync += Cat(self._columns.values()).eq(row[: len(self._columns)])
        for (strobe, _), bit in zip(self._strobes, row[len(self._columns) :], strict=True):
            m.d.sync += strobe.eq(bit & live)


class Sequencer(wiring.Component):
    """Runs the program again and again, and counts iterations, legs and solutions.

    Each check pass tests the decisions of the iteration before it. At its verdict the program
    goes on to the variable pass, starts over for a new leg, or stops.

    Ports:
        start, idle: A shot begins in a cycle in which both are high.
        done, taken: There is a result, until a cycle in which both are high.
        counter, live: The program's row, and whether that of the last cycle counts.
        verdict, matched: The strobe at which the test is complete, and its result.
        better: At a verdict, whether the decisions cost less than those last kept.
        fresh: The check pass is a leg's first, which starts from the priors.
        forget: The variable pass is a shot's first, which has nothing to remember.
        next_leg: High for a cycle as each later leg begins.
        keep: High for a cycle after a verdict, if the tested decisions are now the result.
    """

    def __init__(self, length: int, legs: int, leg_iter: int, solutions: int) -> None:
        self._length, self._legs, self._leg_iter = length, legs, leg_iter
        self._solutions = solutions
        inputs = ("start", "taken", "verdict", "matched", "better")
        outputs = ("done", "converged", "live", "fresh", "forget", "next_leg", "keep")
        super().__init__(
            dict.fromkeys(inputs, In(1))
            | dict.fromkeys(outputs, Out(1))
            | {
                "idle": Out(1, init=1),
                "counter": Out(shape_of(0, length - 1)),
                "iterations": Out(shape_of(0, legs * leg_iter)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        running, tested, solved, ended, finished = (
            Signal(name=name) for name in ("running", "tested", "solved", "ended", "finished")
        )

        def count(name: str, last: int, step: Value, clear: Value) -> Value:
            """Whether a counter had reached `last` a cycle ago. Verdicts are further apart."""
            if not last:
                return Const(1)
            counter, reached = Signal(range(last + 1), name=name), Signal(name=f"{name}_reached")
            m.d.sync += reached.eq(counter == last)
            with m.If(clear):
                m.d.sync += counter.eq(0)
            with m.Elif(step):
                m.d.sync += counter.eq(counter + 1)
            return reached

        exhausted = count("in_leg", self._leg_iter - 1, tested, self.fresh)
        last_leg = count("leg", self._legs - 1, self.next_leg, self.idle)
        enough = count("found", self._solutions - 1, solved, self.idle)
        m.d.comb += [
            tested.eq(self.verdict & ~self.fresh),
            solved.eq(tested & self.matched),
            ended.eq(tested & (self.matched | exhausted)),
            finished.eq(ended & (self.matched & enough | last_leg)),
        ]
        stopped, wraps = Signal(), self.counter == self._length - 1
        m.d.sync += [
            self.idle.eq(self.idle & ~self.start | self.done & self.taken),
            running.eq(self.idle & self.start | running & ~finished),
            self.live.eq(running & ~ended),
            self.counter.eq(self.counter + 1),
            self.fresh.eq(self.idle | ended | self.fresh & ~self.verdict),
            self.forget.eq(self.idle | self.forget & ~wraps),
            self.next_leg.eq(ended & ~finished),
            self.keep.eq(tested & ~self.converged | solved & self.better),
            self.converged.eq((self.converged | solved) & ~self.idle),
            # A cycle for the last `keep` to take effect.
            stopped.eq(finished),
            self.done.eq(stopped | self.done & ~self.taken),
        ]
        with m.If(~running | ended | wraps):
            m.d.sync += self.counter.eq(0)
        with m.If(self.idle):
            m.d.sync += self.iterations.eq(0)
        with m.Elif(tested):
            m.d.sync += self.iterations.eq(self.iterations + 1)
        return m
