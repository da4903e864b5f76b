"""`type_lambdas` in a pipeline, for a kind of variable that changes from cycle to cycle.

Whatever differs between the kinds is read from tables, so a thousand priors take no more
arithmetic than two. What they share is built in as a constant.
"""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from amaranth.hdl import Cat, Value

from boxplus.hdl.folded.units.pipeline import ADDER, GATE, TABLE, Pipeline, Timed
from boxplus.hdl.units.datapath import TABLE_LIMIT, Word
from boxplus.model.bp import nodes
from boxplus.model.bp.fixed import FixedPoint
from boxplus.model.bp.nodes import VariableKind, reduce_tree
from boxplus.model.graph import Indices

# The most entries that the priors' tables of one type may have together: about one block RAM.
_TABLE_ENTRIES = 2048

Lambdas = tuple[list[Timed], Timed]


@dataclass(frozen=True, eq=False)
class Kinds:
    """The kinds that a unit serves, and the index of the one that is passing through it."""

    line: Pipeline
    arithmetic: FixedPoint
    kinds: Sequence[VariableKind]
    index: Timed

    def only(self, wanted: Callable[[VariableKind], bool]) -> Kinds:
        """For a result that matters to some kinds only. The others take the place of one."""
        first = next(filter(wanted, self.kinds))
        return replace(self, kinds=[kind if wanted(kind) else first for kind in self.kinds])

    def constants(self, row: Callable[[VariableKind], Any], beside: Timed) -> list[Timed]:
        """Each number of `row(kind)`, in time to be used with another word."""
        rows = np.array([row(kind) for kind in self.kinds], np.int64).reshape(len(self.kinds), -1)
        return self.line.constants(self.index, rows, beside.cycle)

    def classes(self, key: Callable[[VariableKind], Hashable], beside: Timed) -> tuple[Any, Timed]:
        """The distinct keys of the kinds, and the index of this kind's among them."""
        keys = {each: n for n, each in enumerate(dict.fromkeys(map(key, self.kinds)))}
        return list(keys), self.constants(lambda kind: keys[key(kind)], beside)[0]


def type_lambdas(kinds: Kinds, sums: Sequence[Timed]) -> Lambdas:
    """Each type's lambda, not yet saturated, and the likeliest value."""
    line, every = kinds.line, kinds.kinds
    general = {
        kind.bits
        for kind in every
        if kind.excess is None and len(kind.types) > (2 if kind.bits <= 2 else 1)
    }
    pairs = [kind for kind in every if kind.bits == len(kind.types) == 2]
    if pairs:
        span = 1 << _table_bits(kinds.arithmetic, pairs, sums)
        if span > TABLE_LIMIT or span * len(pairs) > _TABLE_ENTRIES:
            general.add(2)

    def form(kind: VariableKind) -> tuple[Callable[..., Lambdas], int]:
        if kind.excess is not None:
            return _factored_form, kind.bits
        return (_general_form, kind.bits) if kind.bits in general else (_table_form, 0)

    forms = list(dict.fromkeys(map(form, every)))
    results = []
    for build, bits in forms:
        own = kinds.only(lambda kind, key=(build, bits): form(kind) == key)  # type: ignore[misc]
        results.append(build(own, sums[: max(len(kind.types) for kind in own.kinds)]))
    decisions = [decision for _, decision in results]
    _, index = kinds.classes(form, sums[0])

    def lambda_of(type_: int) -> Timed:
        options = [lambdas[type_] if type_ < len(lambdas) else None for lambdas, _ in results]
        stand_in = next(filter(None, options), sums[type_])
        return line.pick(index, [option or stand_in for option in options])

    return [lambda_of(type_) for type_ in range(len(sums))], line.pick(index, decisions)


def _table_bits(
    arithmetic: FixedPoint, kinds: Sequence[VariableKind], sums: Sequence[Timed]
) -> int:
    """The width of a sum, once clipped to where it still changes the other type's lambda."""
    cost = max(max(kind.costs) for kind in kinds)
    reach = (cost + len(arithmetic.table) >> arithmetic.fine_bits) + 1
    return min(int(reach), max(max(-s.word.low, s.word.high) for s in sums)).bit_length() + 1


def _table_form(kinds: Kinds, sums: Sequence[Timed]) -> Lambdas:
    """The general form on two types or fewer, where it is `own sum + table[other sum]` exactly."""
    lambdas = [
        kinds.line.add(total, _prior(kinds.only(lambda k, own=own: len(k.types) > own), sums, own))  # type: ignore[misc]
        for own, total in enumerate(sums)
    ]
    return lambdas, _compared_decision(kinds, sums)


def _prior(kinds: Kinds, sums: Sequence[Timed], own: int) -> Timed:
    """What the table form adds to one type's sum."""
    line, arithmetic = kinds.line, kinds.arithmetic

    def entries(kind: VariableKind, others: Any) -> Any:
        given = np.array([others * (type_ != own) for type_ in range(len(kind.types))])
        return nodes.type_lambdas(arithmetic, kind, given)[0][own]

    if not (pairs := [kind for kind in kinds.kinds if len(kind.types) == 2]):
        return kinds.constants(lambda kind: entries(kind, np.zeros(1, np.int64)), sums[own])[0]
    other, width = sums[1 - own], _table_bits(arithmetic, pairs, sums)
    half = 1 << width - 1
    if len(set(kinds.kinds)) == 1:
        table = functools.partial(entries, pairs[0])
        return line.apply(TABLE + GATE, lambda w: line.path.table("prior", w, table, half), other)
    numbers = np.r_[0:half, -half:0]
    tables, page = kinds.classes(lambda kind: tuple(entries(kind, numbers).tolist()), other)

    def address(total: Word, page: Word) -> Value:
        low_bits = line.path.word("other", total.value, -half, half - 1).value
        return Cat(low_bits, page.value) if len(tables) > 1 else Cat(low_bits)

    index = line.apply(0, address, line.clip(other, -half, half - 1), page)
    return line.constants(index, np.array(tables).reshape(-1, 1))[0]


def _compared_decision(kinds: Kinds, sums: Sequence[Timed]) -> Timed:
    """The likeliest value on two types or fewer, from comparisons of sums with bounds.

    Of the values that flip the same types only one can win: the champion of that pattern.
    """
    line, patterns = kinds.line, range(1 << len(sums))

    @functools.cache
    def champions(kind: VariableKind) -> dict[int, tuple[int, int, int]]:
        """By pattern: the cost, the rank in a tie (no error comes last), and the value."""
        flipped = (kind.flips @ (1 << np.arange(len(kind.types)))).tolist()
        size = len(kind.costs)
        entrants = [(cost, (value - 1) % size, value) for value, cost in enumerate(kind.costs)]
        return {flipped[each[2]]: each for each in sorted(entrants, reverse=True)}

    @functools.cache
    def difference(plus: int, minus: int) -> Timed:
        parts = ([s for i, s in enumerate(sums) if mask >> i & 1] for mask in (plus, minus))
        return line.subtract(*map(line.total, parts))

    def beats(high: int, low: int) -> Timed:
        lead = difference(high & ~low, low & ~high)
        never, always = lead.word.low - 1, lead.word.high

        def bound(kind: VariableKind) -> int:
            ours, theirs = (champions(kind).get(pattern) for pattern in (high, low))
            if ours is None or theirs is None:
                return never if ours is None else always
            margin = theirs[0] - ours[0] - (theirs[1] < ours[1])
            return min(max(margin >> kinds.arithmetic.fine_bits, never), always)

        return line.at_most(lead, kinds.constants(bound, lead)[0])

    duels = list(itertools.combinations(patterns, 2))

    def winner(*outcomes: Word) -> Value:
        won = dict(zip(duels, (outcome.value for outcome in outcomes), strict=True))
        wins = [
            Cat(won[d] if d[1] == pattern else ~won[d] for d in duels if pattern in d).all()
            for pattern in patterns
        ]
        return Cat(Cat(wins[p] for p in patterns if p >> i & 1).any() for i in range(len(sums)))

    outcomes = [beats(high, low) for low, high in duels]
    best = line.apply(2 * GATE, winner, *outcomes) if sums else Timed.constant(0)
    values = kinds.constants(lambda k: [champions(k).get(p, (0, 0, 0))[2] for p in patterns], best)
    return line.pick(best, values)


def _jacobian_log(kinds: Kinds, x: Timed, y: Timed) -> Timed:
    line, arithmetic = kinds.line, kinds.arithmetic

    def correction(distance: Word) -> Word:
        reach = len(arithmetic.table)
        return line.path.table(
            "correction", distance, lambda d: arithmetic.correction(abs(d)), reach
        )

    distance = line.subtract(x, y)
    greater = line.choose(distance.wired(lambda word: word.negative), y, x)
    low = max(x.word.low, y.word.low)
    greater = greater.wired(lambda word: line.path.word("greater", word.value, low, word.high))
    return line.add(greater, line.apply(TABLE + GATE, correction, distance))


def _coarsen(kinds: Kinds, fine: Timed) -> Timed:
    shift = kinds.arithmetic.fine_bits
    return kinds.line.apply(ADDER, lambda word: kinds.line.path.shift_rounding(word, shift), fine)


def _general_form(kinds: Kinds, sums: Sequence[Timed]) -> Lambdas:
    """The paper's form, on all 2^b beliefs."""
    line, zero = kinds.line, Timed.constant(0)
    values = range(len(kinds.kinds[0].costs))
    widest = max(kinds.kinds, key=lambda kind: len(kind.types))

    @functools.cache
    def flips(kind: VariableKind, type_: int) -> tuple[bool, ...]:
        # A type that a kind lacks has a sum of zero, so any mask will do.
        return tuple((kind if type_ < len(kind.types) else widest).flips[:, type_].tolist())

    gate = functools.cache(lambda flag, total: line.choose(flag, total, zero))
    add = functools.cache(line.add)
    terms = [
        [gate(flag, total) for flag in kinds.constants(functools.partial(flips, type_=i), total)]
        for i, total in enumerate(sums)
    ]
    evidence = [reduce_tree(add, [zero, *(row[value] for row in terms)]) for value in values]
    priors = kinds.constants(lambda kind: [-cost for cost in kind.costs], evidence[-1])
    # Minus Gamma, so the likeliest value has the greatest.
    scores = [
        line.subtract(prior, total.wired(lambda word: word << kinds.arithmetic.fine_bits))
        for prior, total in zip(priors, evidence, strict=True)
    ]

    def leaf(index: Timed, by_mask: Indices) -> Timed:
        """A tree's input. However many masks there are, it is one of b + 1 scores at most."""
        options, choices = np.unique(by_mask, return_inverse=True)
        (choice,) = line.constants(index, choices[:, None])
        return line.pick(choice, [scores[value] for value in options])

    combine = functools.cache(functools.partial(_jacobian_log, kinds))
    lambdas = []
    for type_ in range(len(sums)):
        masks, index = kinds.classes(functools.partial(flips, type_=type_), sums[type_])
        # For each mask, the values that it does not flip, and then those that it does.
        orders = np.argsort(masks, axis=1, kind="stable")
        leaves = [leaf(index, column) for column in orders.T]
        even, odd = leaves[: len(leaves) // 2], leaves[len(leaves) // 2 :]
        fine = line.subtract(reduce_tree(combine, even), reduce_tree(combine, odd))
        lambdas.append(_coarsen(kinds, fine))

    def likelier(first: tuple[Timed, Timed], second: tuple[Timed, Timed]) -> tuple[Timed, ...]:
        stays = line.at_most(second[0], first[0])
        return tuple(line.choose(stays, a, b) for a, b in zip(first, second, strict=True))

    # A tie goes to the earlier value, and no error comes last.
    entrants = [(scores[value], Timed.constant(value)) for value in [*values[1:], 0]]
    return lambdas, reduce_tree(likelier, entrants)[1]


def _factored_form(kinds: Kinds, sums: Sequence[Timed]) -> Lambdas:
    """The form for a depolarizing prior on types that are a basis. It grows with b, not 2^b."""
    line, fine_bits, zero = kinds.line, kinds.arithmetic.fine_bits, Timed.constant(0)
    against = [line.subtract(zero, total).wired(lambda word: word << fine_bits) for total in sums]
    soft = [_jacobian_log(kinds, fine, zero) for fine in against]
    others = nodes.leave_one_out(line.add, soft, zero)
    excess = kinds.constants(lambda kind: kind.excess, others[0])[0]
    lambdas = [
        line.add(total, _coarsen(kinds, _jacobian_log(kinds, line.subtract(excess, rest), zero)))
        for total, rest in zip(sums, others, strict=True)
    ]

    evidence = line.total([line.clip(total, total.word.low, 0) for total in sums])
    bound = kinds.constants(lambda kind: -kind.costs[1] >> fine_bits, evidence)[0]
    duals = kinds.constants(lambda kind: kind.duals, sums[0])
    flipped = [
        line.choose(total.wired(lambda word: word.negative), dual, zero)
        for total, dual in zip(sums, duals, strict=True)
    ]
    value = line.apply(
        GATE, lambda *words: functools.reduce(operator.xor, (w.value for w in words)), *flipped
    )
    return lambdas, line.choose(line.at_most(evidence, bound), value, zero)
