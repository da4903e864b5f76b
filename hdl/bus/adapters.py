"""Other ports for a decoder with wide ones. Neither adapter adds a cycle."""

from __future__ import annotations

from typing import Any

import numpy as np
from amaranth.hdl import Cat, Const, Module, ResetSignal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from boxplus.hdl.bus.words import count_words, word_counter, word_signature
from boxplus.hdl.parallel.stages import register
from boxplus.model.codes.matrices import Matrix


class LogicalFlips(wiring.Component):
    """A decoder with `out_logicals` in place of `out_estimate`.

    Args:
        logicals: Bit i of the port is the parity that row i takes of the estimate.
    """

    def __init__(self, decoder: wiring.Component, logicals: Matrix) -> None:
        self._decoder, self._logicals, self.latency = decoder, logicals, decoder.latency
        members = dict(decoder.signature.members)
        del members["out_estimate"]
        super().__init__(members | {"out_logicals": Out(logicals.shape[0])})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.decoder = decoder = self._decoder
        for name, member in decoder.signature.members.items():
            if name != "out_estimate":
                outer, inner = getattr(self, name), getattr(decoder, name)
                m.d.comb += inner.eq(outer) if member.flow == In else outer.eq(inner)
        rows = np.split(self._logicals.indices, self._logicals.indptr[1:-1])
        flips = (Cat(Const(0, 1), *(decoder.out_estimate[i] for i in r.tolist())) for r in rows)
        m.d.comb += self.out_logicals.eq(Cat(bits.xor() for bits in flips))
        return m


class WordAdapter(wiring.Component):
    """A decoder with the ports of `word_signature`.

    All but the last word of a syndrome can come in while the shot before it is being decoded.

    Args:
        result: The decoder's port that is sent.
    """

    def __init__(self, decoder: wiring.Component, result: str, width: int) -> None:
        self._decoder, self._result, self.latency = decoder, result, decoder.latency
        super().__init__(word_signature(width))

    def elaborate(self, platform: Any) -> Module:
        m, width = Module(), len(self.in_data)
        m.submodules.decoder = decoder = self._decoder

        words, taken = count_words(len(decoder.in_syndrome), width), self.in_valid & self.in_ready
        _, last = word_counter(m, "in_word", words, taken)
        syndrome = [self.in_data]
        for index in reversed(range(words - 1)):
            syndrome.insert(0, register(m, f"word_{index}", width, syndrome[0], taken))
        m.d.comb += [
            decoder.in_syndrome.eq(Cat(syndrome)[: len(decoder.in_syndrome)]),
            decoder.in_valid.eq(self.in_valid & last),
            self.in_ready.eq((decoder.in_ready | ~last) & ~ResetSignal(allow_reset_less=True)),
        ]

        result = getattr(decoder, self._result)
        words, taken = count_words(len(result), width), self.out_valid & self.out_ready
        word, last = word_counter(m, "out_word", words, taken)
        with m.Switch(word):
            for index in range(words):
                with m.Case(index) if index < words - 1 else m.Default():
                    m.d.comb += self.out_data.eq(result[index * width :][:width])
        m.d.comb += [
            self.out_valid.eq(decoder.out_valid),
            self.out_last.eq(last),
            decoder.out_ready.eq(self.out_ready & last),
            self.out_converged.eq(decoder.out_converged),
            self.out_iterations.eq(decoder.out_iterations),
        ]
        return m
