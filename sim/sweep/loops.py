"""The compiled loops that draw errors and judge estimates. `sampling` builds their tables.

All randomness is SplitMix64. Shot i of a stream starts its own generator from output i of the
stream's, so any range of shots can be drawn without the shots before it. Indices are unsigned,
which spares Numba the test for negative ones.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from boxplus.model.kernel.compile import compiled

Array = NDArray[Any]

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_ONE = np.uint64(1)
_PARITY = (np.bitwise_count(np.arange(256)) & 1).astype(np.uint8)
_FEISTEL_ROUNDS = 6


class Layout(NamedTuple):
    """A graph by variable, as uint32: each one's bits in an error, and its checks and masks."""

    bit_start: Array
    positions: Array
    edge_start: Array
    checks: Array
    masks: Array


class Table(NamedTuple):
    """A distribution: a 64-bit word draws the first outcome whose threshold it does not exceed.

    `guide[word >> shift]` is where the search for that outcome starts.
    """

    thresholds: Array
    guide: Array
    shift: np.uint64


class Source(NamedTuple):
    """Hits on variables: how many a shot takes, where each lands, and the value that it leaves."""

    number: Table
    place: Table
    variables: Array
    values: Array


@compiled
def _mix(word: Any) -> Any:
    word = (word ^ word >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return word ^ word >> np.uint64(31)


@compiled
def scatter(
    source: Source, key: Any, first: Any, distinct: bool, start: Array, hits: Array, seen: Array
) -> int:
    """Draw shots from number `first` on, as lists of `variable << 8 | value`.

    Shot s gets `hits[start[s]:start[s + 1]]`. A variable keeps its first hit; with `distinct`,
    a repeated hit is drawn again. `seen` is a zero for each variable. Returns the shots drawn,
    which is fewer than `len(start) - 1` if `hits` fills up.
    """
    count_thresholds, count_guide, count_shift = source.number
    thresholds, guide, shift = source.place
    variables, values = source.variables, source.values
    end = np.uint64(0)
    for shot in range(len(start) - 1):
        if np.int64(end) + len(seen) > len(hits):
            return shot
        state = _mix(key + (first + np.uint64(shot) + _ONE) * _GAMMA) + _GAMMA
        word = _mix(state)
        left = np.uint64(count_guide[word >> count_shift])
        while word > count_thresholds[left]:
            left += _ONE
        while left:
            state += _GAMMA
            word = _mix(state)
            outcome = np.uint64(guide[word >> shift])
            while word > thresholds[outcome]:
                outcome += _ONE
            variable = variables[outcome]
            if seen[variable] != shot + 1:
                seen[variable] = shot + 1
                hits[end] = variable << 8 | values[outcome]
                end += _ONE
            elif distinct:
                continue
            left -= _ONE
        start[shot + 1] = end
    return len(start) - 1


@compiled
def _shuffled(index: Any, population: Any, half: Any, key: Any) -> Any:
    """A keyed permutation of range(population): a Feistel network, walked until it lands inside."""
    mask = (_ONE << half) - _ONE
    while True:
        left, right = index >> half, index & mask
        for step in range(_FEISTEL_ROUNDS):
            salted = key + (right << np.uint64(3) | np.uint64(step)) * _GAMMA
            left, right = right, left ^ _mix(salted) & mask
        index = left << half | right
        if index < population:
            return index


@compiled
def enumerate_errors(
    binomials: Array, values: Array, population: Any, key: Any, first: Any, hits: Array
) -> None:
    """Fill (shots, weight) `hits` with the errors of one weight, each once, in a shuffled order.

    `binomials[j, v]` is C(v, j + 1), for the combinatorial number system.
    """
    half = _ONE
    while _ONE << half << half < population:
        half += _ONE
    weight, variables = binomials.shape
    base = np.uint32(len(values))
    for shot in range(len(hits)):
        rank = np.uint32(_shuffled(first + np.uint64(shot), population, half, key))
        for place in range(weight):
            hits[shot, place] = values[rank % base]
            rank = np.uint32(rank // base)
        for place in range(weight - 1, -1, -1):
            variable, span = np.uint64(0), np.uint64(variables)
            while span > _ONE:
                step = span >> _ONE
                variable += step * np.uint64(binomials[place, variable + step] <= rank)
                span -= step
            rank = np.uint32(rank - binomials[place, variable])
            hits[shot, place] |= np.uint32(variable << np.uint64(8))


@compiled
def apply(layout: Layout, start: Array, hits: Array, errors: Array, syndromes: Array) -> None:
    """Add lists of hits to (shots, bits) errors and their (shots, checks) syndromes."""
    bit_start, positions, edge_start, checks, masks = layout
    for shot in range(len(start) - 1):
        for index in range(np.uint64(start[shot]), np.uint64(start[shot + 1])):
            variable, value = np.uint64(hits[index] >> 8), np.uint8(hits[index])
            edge, last = np.uint64(edge_start[variable]), np.uint64(edge_start[variable + _ONE])
            while edge < last:
                syndromes[shot, checks[edge]] ^= _PARITY[np.uint8(masks[edge] & value)]
                edge += _ONE
            bit, last = np.uint64(bit_start[variable]), np.uint64(bit_start[variable + _ONE])
            while bit < last:
                errors[shot, positions[bit]] = value & 1
                value = np.uint8(value >> 1)
                bit += _ONE


@compiled
def judge(
    start: Array, rows: Array, parities: Array, errors: Array, estimates: Array, failed: Array
) -> None:
    """Set `failed` where the residual has an odd overlap with a check or a logical operator.

    Data bit b is in `rows[start[b]:start[b + 1]]`. `parities` is a zero for each row.
    """
    bits = len(start) - 1
    for shot in range(len(errors)):
        differ = np.uint8(0)
        for bit in range(bits):
            differ = np.uint8(differ | errors[shot, bit] ^ estimates[shot, bit])
        if differ and not failed[shot]:
            for bit in range(bits):
                if errors[shot, bit] != estimates[shot, bit]:
                    for entry in range(start[bit], start[bit + 1]):
                        parities[rows[entry]] ^= 1
            for row in range(len(parities)):
                failed[shot] |= parities[row] != 0
                parities[row] = 0
