"""A decoder as a stream of words, which is what every bus talks to."""

from __future__ import annotations

from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from boxplus.model.config import MAX_ITERATIONS


def word_signature(width: int) -> wiring.Signature:
    """The ports of a decoder that takes a syndrome, and gives a result, word by word.

    Words come in the order of the `01` line, lowest bit first. The last word's padding is ignored
    on the way in, and zero on the way out. `out_converged` and `out_iterations` hold while any word
    of their result is on offer. Such a decoder's `latency` runs from the edge that takes the last
    word to the first edge that can take the first word of the result.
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
