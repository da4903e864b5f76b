"""A permutation network on any number of wires: Waksman's, as Beauquier and Darrot extend it.

It has about n log2(n) - n switches, where a crossbar has n^2 crossings. A switch swaps two wires
or leaves them, so the same switches in reverse order undo the permutation.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from boxplus.model.graph import Indices


def _switches(wires: Sequence[int]) -> Iterator[tuple[int, int]]:
    """Every switch, in an order in which they can be applied."""
    pairs = list(zip(wires[::2], wires[1::2], strict=False))
    yield from pairs
    if len(wires) > 2:
        yield from _switches(wires[::2])
        yield from _switches(wires[1::2])
        yield from pairs[: (len(wires) - 1) // 2]


def _settings(sources: list[int]) -> list[int]:
    """The switches that bring input `sources[i]` to output i, by the looping algorithm."""
    size = len(sources)
    if size <= 2:
        return sources[: size - 1]
    targets = sorted(range(size), key=sources.__getitem__)
    # The half that each input takes. Two that share a switch, at either end, take different ones.
    half = [-1] * size
    # The last output has no switch, so its half is given. The walk starts there.
    for start, side in [(sources[-1], (size - 1) % 2), *((each, 0) for each in range(0, size, 2))]:
        wire = start
        while half[wire] < 0:
            half[wire] = side
            if wire ^ 1 == size:
                break
            half[wire ^ 1] = 1 - side
            wire = sources[targets[wire ^ 1] ^ 1]
    inner: tuple[list[int], list[int]] = ([], [])
    for source in sources:
        inner[half[source]].append(source // 2)
    last = [half[source] for source in sources[: size - 2 + size % 2 : 2]][: (size - 1) // 2]
    return half[: size - 1 : 2] + _settings(inner[0]) + _settings(inner[1]) + last


class Network:
    """The switches for some number of wires.

    Attributes:
        levels: Switches that can act at once, in order. Each is its number and its two wires.
    """

    def __init__(self, size: int) -> None:
        self.levels: list[list[tuple[int, int, int]]] = []
        reached = [0] * size
        for number, (a, b) in enumerate(_switches(range(size))):
            level = max(reached[a], reached[b])
            reached[a] = reached[b] = level + 1
            if level == len(self.levels):
                self.levels.append([])
            self.levels[level].append((number, a, b))

    @staticmethod
    def route(sources: Indices) -> Indices:
        """(rows, switches), 1 for a swap, such that output i gets input `sources[row, i]`."""
        return np.array([_settings(row) for row in sources.tolist()], np.int64)
