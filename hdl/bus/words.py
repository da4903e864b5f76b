"""A decoder as a stream of words, which is what every bus talks to."""

from __future__ import annotations

from typing import Any

from amaranth.hdl import Const, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from boxplus.model.config import MAX_ITERATIONS


def word_signature(width: int) -> wiring.Signature:
    """The ports of a decoder that takes a syndrome, and gives a result, word by word.

    Words come in the order of the `01` line, lowest bit first. The last word's padding is ignored
    on the way in, and zero on the way out. `out_converged` and `out_iterations` hold while any word
    of their result is on offer. Such a decoder's `latency` runs from the edge that takes the last
    word to the first edge that can take the first word of the result. It takes a last word only
    once the result before it has left.
    """
    return wiring.Signature(
        {
            "in_valid": In(1),
            "in_ready": Out(1),
            "in_data": In(width),
            "out_valid": Out(1),
            "out_ready": In(1),
            "out_data": Out(width),
            "out_last": Out(1),
            "out_converged": Out(1),
            "out_iterations": Out(MAX_ITERATIONS.bit_length()),
        }
    )


def count_words(bits: int, width: int) -> int:
    return -(-bits // width)


def word_counter(m: Module, name: str, count: int, step: Any) -> tuple[Value, Value]:
    """A counter that goes round `count` values, and whether it is at the last."""
    if count == 1:
        return Const(0, 1), Const(1)
    counter = Signal(range(count), name=name)
    last = counter == count - 1
    with m.If(step & last):
        m.d.sync += counter.eq(0)
    with m.Elif(step):
        m.d.sync += counter.eq(counter + 1)
    return counter, last
