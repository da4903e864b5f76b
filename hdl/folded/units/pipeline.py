"""Arithmetic that cuts itself into pipeline stages."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from amaranth.hdl import Fragment, Module, Signal, Value
from amaranth.lib.memory import Memory

from boxplus.hdl.units.datapath import Datapath, Word, shape_of
from boxplus.model.bp.nodes import Array, pair_up, reduce_tree
from boxplus.model.graph import Indices

# Rough delays with routing, in nanoseconds on ECP5. They only decide where registers go.
STAGE, BLOCK_RAM, ADDER, TABLE, GATE = 11.0, 6.5, 3.5, 3.5, 1.5
# A table of more rows, or a delay of more cycles, goes into a memory.
_LOGIC_ROWS = 128
_REGISTER_DELAY = 32


def block_memory(m: Module, name: str, width: int, depth: int, rows: Sequence[int] = ()) -> Memory:
    """Add a block RAM, or with `rows` a ROM. A read of a row that is being written is undefined."""
    attrs = {"rom_style": "block"} if rows else {"ram_style": "block", "no_rw_check": 1}
    m.submodules[name] = memory = Memory(shape=width, depth=max(depth, 2), init=rows, attrs=attrs)
    return memory


def read(m: Module, memory: Memory, address: Value, enable: Any = 1) -> Value:
    """The row at an address, one cycle later. It holds while `enable` is low."""
    port = memory.read_port()
    m.d.comb += [port.addr.eq(address), port.en.eq(enable)]
    return port.data


def write(m: Module, memory: Memory, address: Value, data: Value, enable: Any = 1) -> None:
    port = memory.write_port()
    m.d.comb += [port.addr.eq(address), port.data.eq(data), port.en.eq(enable)]


def pack(bits: Array) -> list[int]:
    """Each row of a matrix of bits as a number, with its first column lowest."""
    rows = np.packbits(bits.astype(np.uint8), axis=1, bitorder="little")
    return [int.from_bytes(row.tobytes(), "little") for row in rows]


def unpack(numbers: Array, width: int) -> Indices:
    """(rows, columns) numbers as (rows, columns * width) bits, in two's complement."""
    return np.asarray(numbers[..., None] >> np.arange(width) & 1).reshape(len(numbers), -1)


def split(value: Value, parts: int) -> list[Value]:
    """A value as equal parts, the lowest first."""
    width = len(value) // parts
    return [value[part * width : (part + 1) * width] for part in range(parts)]


@dataclass(frozen=True, eq=False)
class Timed:
    """A word in a pipeline. That of step t is there in cycle `t + cycle`, after `delay` ns."""

    word: Word
    cycle: int = 0
    delay: float = 0.0

    @classmethod
    def constant(cls, number: int) -> Timed:
        return cls(Word.constant(number))

    @property
    def fixed(self) -> bool:
        return self.word.low == self.word.high

    def ahead(self, steps: int) -> Timed:
        """The word of a later step, or with a negative count of an earlier one."""
        return replace(self, cycle=self.cycle + steps)

    def wired(self, function: Callable[[Word], Word | Value]) -> Timed:
        """A shift or a slice, which takes no time."""
        result = function(self.word)
        return replace(self, word=result if isinstance(result, Word) else Word.of(result))


class Pipeline:
    """A `Datapath` that delays operands to meet, and adds a register when a stage is full."""

    def __init__(self, platform: Any) -> None:
        self.path = Datapath(platform)
        self.m = self.path.m
        self._delayed: dict[Word, dict[int, Word]] = {}
        self._count = 0

    def _name(self, name: str) -> str:
        self._count += 1
        return f"{name}_{self._count}"

    def at(self, timed: Timed, cycle: int) -> Word:
        """The word, delayed until a cycle that is not before its own."""
        if timed.fixed:
            return timed.word
        taps, wanted = self._delayed.setdefault(timed.word, {0: timed.word}), cycle - timed.cycle
        have = max(tap for tap in taps if tap <= wanted)
        value = taps[have].value
        if wanted - have > _REGISTER_DELAY:
            value, have = self._ring(value, wanted - have - 1), wanted - 1
        for tap in range(have + 1, wanted + 1):
            held = Signal(timed.word.value.shape(), name=self._name("stage"), reset_less=True)
            self.m.d.sync += held.eq(value)
            value, taps[tap] = held, replace(timed.word, value=held)
        return taps[wanted]

    def _ring(self, value: Value, cycles: int) -> Value:
        m, name = self.m, self._name("ring")
        head = Signal(cycles.bit_length(), name=f"{name}_head")
        m.d.sync += head.eq(head + 1)
        m.submodules[name] = memory = Memory(shape=len(value), depth=1 << len(head), init=())
        write(m, memory, head, value)
        return read(m, memory, head - (cycles - 1))

    def output(self, port: Value, parts: Sequence[Timed]) -> int:
        """Drive equal parts of a port from registers, and return their cycle."""
        cycle = max((each.cycle + (each.delay > 0) for each in parts if not each.fixed), default=0)
        cycle = max(cycle, 1)
        for part, timed in zip(split(port, len(parts)), parts, strict=True):
            self.m.d.comb += part.eq(self.at(timed, cycle).value)
        return cycle

    def apply(self, delay: float, function: Callable[..., Word | Value], *operands: Timed) -> Timed:
        """`function` of the operands' words, which is logic of about `delay` ns."""
        moving = ((each.cycle, each.delay) for each in operands if not each.fixed)
        cycle, before = max(moving, default=(0, 0.0))
        if before and before + delay > STAGE:
            cycle, before = cycle + 1, 0.0
        result = function(*(self.at(each, cycle) for each in operands))
        if not isinstance(result, Word):
            whole = Word.of(result)
            result = self.path.word("logic", result, whole.low, whole.high)
        return Timed(result, cycle, before + delay)

    def add(self, a: Timed, b: Timed) -> Timed:
        for zero, other in (a, b), (b, a):
            if zero.fixed and not zero.word.low:
                return other
        return self.apply(ADDER, self.path.add, a, b)

    def subtract(self, a: Timed, b: Timed) -> Timed:
        return a if b.fixed and not b.word.low else self.apply(ADDER, self.path.subtract, a, b)

    def total(self, terms: Sequence[Timed]) -> Timed:
        return reduce_tree(self.add, terms) if terms else Timed.constant(0)

    def clip(self, timed: Timed, low: int, high: int) -> Timed:
        return self.apply(2 * GATE, lambda word: self.path.clip(word, low, high), timed)

    def at_most(self, timed: Timed, bound: Timed) -> Timed:
        """Whether `timed <= bound`."""
        if bound.fixed:
            return self.apply(2 * GATE, lambda word: self.path.at_most(word, bound.word.low), timed)
        return self.subtract(bound, timed).wired(lambda word: ~word.negative)

    def choose(self, condition: Timed, a: Timed, b: Timed) -> Timed:
        """`a` if the condition holds, else `b`."""
        if condition.fixed or a is b:
            return a if condition.word.low else b
        return self.apply(GATE, lambda c, x, y: self.path.choose(c.value, x, y), condition, a, b)

    def pick(self, index: Timed, options: Sequence[Timed]) -> Timed:
        """`options[index]`."""
        if index.fixed:
            return options[index.word.low]
        for bit in range((len(options) - 1).bit_length()):
            odd = index.wired(lambda word, bit=bit: word.value[bit])  # type: ignore[misc]
            options = pair_up(
                functools.partial(self.choose, odd.wired(lambda w: ~w.value)), options
            )
        return options[0]

    def constants(self, index: Timed, rows: Indices, cycle: int | None = None) -> list[Timed]:
        """`rows[index]`, column by column, by `cycle` if it can. Equal columns are one word."""
        columns, places = np.unique(rows, axis=1, return_inverse=True)
        ranges = [(int(column.min()), int(column.max())) for column in columns.T]
        results = [Timed.constant(low) for low, _ in ranges]
        moving = [number for number, (low, high) in enumerate(ranges) if low < high]
        large = len(rows) > _LOGIC_ROWS
        if moving and cycle is not None and cycle - 1 - large > index.cycle:
            index = Timed(self.at(index, cycle - 1 - large), cycle - 1 - large)
        if moving and large:
            shapes = [shape_of(*ranges[number]) for number in moving]
            fields = [unpack(columns[:, n], s.width) for n, s in zip(moving, shapes, strict=True)]
            bits = np.hstack(fields)
            rom = block_memory(self.m, self._name("rom"), bits.shape[1], len(rows), pack(bits))
            row = self.apply(GATE, lambda word: read(self.m, rom, word.value), index)
            rest = row.word.value
            for number, shape in zip(moving, shapes, strict=True):
                word = self.path.word("constant", rest[: shape.width], *ranges[number])
                results[number], rest = Timed(word, row.cycle + 1, BLOCK_RAM), rest[shape.width :]
        else:
            for number in moving:
                results[number] = self._lookup(index, columns[:, number].tolist())
        return [results[place] for place in places.ravel()]

    def _lookup(self, index: Timed, rows: list[int]) -> Timed:
        def entry(word: Word) -> Word:
            return Word(self.path.lookup("constant", word.value, rows), min(rows), max(rows))

        return self.apply(TABLE, entry, index)

    def other_beats(
        self, combine: Callable[[Timed, Timed], Timed], identity: Timed, own: Timed, beat: Value
    ) -> Timed:
        """For each beat, `own` of all the other beats of its node, in `leave_one_out`'s order.

        At level l a subtree spans 2^l beats, and its value travels with the first of them. So its
        sibling is always 2^l steps away, and one unit going up and one going down serve a level.

        Args:
            beat: From `beat_control`.
        """
        levels = len(beat) // 2
        flags = [Timed(Word.of(bit)) for bit in beat]
        siblings = []
        for level in range(levels):
            later = self.choose(flags[levels + level], own.ahead(1 << level), identity)
            siblings.append(self.choose(flags[level], own.ahead(-1 << level), later))
            if level < levels - 1:
                own = combine(own, later)
        others = siblings.pop() if siblings else identity
        for level, sibling in reversed(list(enumerate(siblings))):
            others = combine(self.choose(flags[level], others.ahead(-1 << level), others), sibling)
        return others


def beat_control(beats: Indices, levels: int) -> Indices:
    """(steps, 2 levels) bits: whether a beat's sibling is before it, and whether one follows."""
    ends = np.repeat(np.cumsum(beats), beats)
    remaining = ends - 1 - np.arange(len(ends))
    place = np.repeat(beats, beats) - 1 - remaining
    return np.hstack([unpack(place, levels), remaining[:, None] >> np.arange(levels) > 0])


@functools.lru_cache(maxsize=8)
def output_cycles(unit: type, *parameters: Hashable) -> dict[str, int]:
    """The cycles from a unit's `incoming` to each of its outputs, found by building one."""
    built = unit(*parameters)
    Fragment.get(built, None)
    return dict(built.cycles)
