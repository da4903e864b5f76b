"""The core of a variable node: from each edge type's sum, its lambda and the hard decision."""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from amaranth.hdl import Cat, Const, Mux, Value

from boxplus.hdl.units.datapath import TABLE_LIMIT, Datapath, Word, shape_of
from boxplus.hdl.units.jacobian import JacobianLog
from boxplus.model.bp import nodes
from boxplus.model.bp.fixed import FixedPoint
from boxplus.model.bp.nodes import VariableKind, reduce_tree


def type_lambdas(
    path: Datapath, arithmetic: FixedPoint, kind: VariableKind, sums: Sequence[Word]
) -> tuple[list[Word], Value]:
    """Each type's lambda in steps of a message, not yet saturated, and the likeliest value."""
    if kind.excess is not None:
        return _factored_form(path, arithmetic, kind, sums)
    # A sum further from zero than this outweighs the prior and leaves the Jacobian table.
    reach = (max(kind.costs) + len(arithmetic.table) >> arithmetic.fine_bits) + 1
    small = all(min(2 * reach, total.high - total.low) < TABLE_LIMIT for total in sums)
    if kind.bits <= 2 and (len(sums) < 2 or (len(sums) == 2 and small)):
        lambdas = _table_form(path, arithmetic, kind, sums, reach)
        return lambdas, _compared_decision(path, arithmetic, kind, sums)
    return _general_form(path, arithmetic, kind, sums)


def _jacobian_log(path: Datapath, arithmetic: FixedPoint, x: Word, y: Word) -> Word:
    width = shape_of(min(x.low, y.low, -1), max(x.high, y.high)).width
    ports = path.place("jacobian_log", JacobianLog, arithmetic, width, x=x.value, y=y.value)
    low, high = max(x.low, y.low), max(x.high, y.high) + int(arithmetic.table[0])
    return path.word("jacobian", ports["result"], low, high)


def _table_form(
    path: Datapath, arithmetic: FixedPoint, kind: VariableKind, sums: Sequence[Word], reach: int
) -> list[Word]:
    """The general form on two types or one, where it is `own sum + table[other sum]` exactly."""

    def prior(own: int, others: Any) -> Any:
        given = np.array([others * (index != own) for index in range(len(sums))])
        return nodes.type_lambdas(arithmetic, kind, given)[0][own]

    others = sums[::-1] if len(sums) == 2 else [Word.constant(0)] * len(sums)
    return [
        path.add(total, path.table("prior", other, functools.partial(prior, own), reach))
        for own, (total, other) in enumerate(zip(sums, others, strict=True))
    ]


def _compared_decision(
    path: Datapath, arithmetic: FixedPoint, kind: VariableKind, sums: Sequence[Word]
) -> Value:
    """The likeliest value on two types or one, from comparisons of the sums with constants."""
    flips = kind.flips.astype(int)
    # Of equally likely values the model takes the first in this order.
    order = [*range(1, len(kind.costs)), 0]

    @functools.cache
    def combination(signs: tuple[int, ...]) -> Word:
        plus, minus = (
            [s for s, sign in zip(sums, signs, strict=True) if sign == one] for one in (1, -1)
        )
        return path.subtract(path.total(plus), path.total(minus)) if minus else path.total(plus)

    @functools.cache
    def holds(signs: tuple[int, ...], bound: int) -> Value:
        """Whether the signed sum of the sums is at most the bound."""
        if signs < (0,) * len(signs):
            return ~holds(tuple(-sign for sign in signs), -bound - 1)
        return path.at_most(combination(signs), bound)

    def wins(value: int) -> Value:
        bounds: dict[tuple[int, ...], int] = {}
        for rival in set(order) - {value}:
            margin = kind.costs[rival] - kind.costs[value]
            bound = margin - (order.index(rival) < order.index(value)) >> arithmetic.fine_bits
            signs = tuple((flips[value] - flips[rival]).tolist())
            bounds[signs] = min(bound, bounds.get(signs, bound))
        # A test of both sums needs an adder, but the tests of each alone often imply it.
        return Cat(
            holds(signs, bound)
            for signs, bound in sorted(bounds.items())
            if len(signs) < 2 or 0 in signs or bound < bounds[signs[0], 0] + bounds[0, signs[1]]
        ).all()

    winners = {value: wins(value) for value in order[:-1]}
    return Cat(
        Cat(won for value, won in winners.items() if value >> bit & 1).any()
        for bit in range(kind.bits)
    )


def _general_form(
    path: Datapath, arithmetic: FixedPoint, kind: VariableKind, sums: Sequence[Word]
) -> tuple[list[Word], Value]:
    """The paper's form, on all 2^b beliefs. Equal sums and Jacobian logarithms are built once."""

    @functools.cache
    def against(types: tuple[int, ...]) -> Word:
        return path.subtract(against(types[:-1]), sums[types[-1]]) if types else Word.constant(0)

    # Minus Gamma, so the likeliest value has the greatest.
    scores = [
        path.add(
            against(tuple(np.flatnonzero(flips).tolist())) << arithmetic.fine_bits,
            Word.constant(-cost),
        )
        for cost, flips in zip(kind.costs, kind.flips, strict=True)
    ]
    combine = functools.cache(functools.partial(_jacobian_log, path, arithmetic))
    lambdas = []
    for flips in kind.flips.T:
        even, odd = (
            reduce_tree(combine, [scores[value] for value in np.flatnonzero(side)])
            for side in (~flips, flips)
        )
        lambdas.append(path.shift_rounding(path.subtract(even, odd), arithmetic.fine_bits))

    def likelier(first: tuple[Word, Word], second: tuple[Word, Word]) -> tuple[Word, ...]:
        beaten = path.subtract(first[0], second[0]).negative
        return tuple(path.choose(beaten, b, a) for a, b in zip(first, second, strict=True))

    # A tie goes to the earlier value, and no error comes last.
    entrants = [(score, Word.constant(value)) for value, score in enumerate(scores)]
    return lambdas, reduce_tree(likelier, [*entrants[1:], entrants[0]])[1].value


def _factored_form(
    path: Datapath, arithmetic: FixedPoint, kind: VariableKind, sums: Sequence[Word]
) -> tuple[list[Word], Value]:
    """The form for a depolarizing prior on types that are a basis. It grows with b, not 2^b."""
    fine_bits, zero = arithmetic.fine_bits, Word.constant(0)
    # Once the other types' terms add up to this, nothing is left of the prior.
    reach = max(kind.excess + len(arithmetic.table), 1)

    def soft(total: Word) -> Word:
        if reach < TABLE_LIMIT:
            return path.table(
                "soft",
                total,
                lambda s: np.minimum(arithmetic.jacobian_log(0, -arithmetic.refine(s)), reach),
                reach=(max(reach, len(arithmetic.table)) >> fine_bits) + 1,
            )
        return _jacobian_log(path, arithmetic, zero, path.subtract(zero, total) << fine_bits)

    def prior(others: Word) -> Word:
        if reach < TABLE_LIMIT:
            return path.table(
                "prior",
                others,
                lambda rest: arithmetic.coarsen(arithmetic.jacobian_log(0, kind.excess - rest)),
                reach,
            )
        left = path.subtract(Word.constant(kind.excess), others)
        return path.shift_rounding(_jacobian_log(path, arithmetic, zero, left), fine_bits)

    others = nodes.leave_one_out(path.add, [soft(total) for total in sums], zero)
    lambdas = [path.add(total, prior(rest)) for total, rest in zip(sums, others, strict=True)]

    evidence = path.total([path.clip(total, total.low, 0) for total in sums])
    taken = path.at_most(evidence, -kind.costs[1] >> fine_bits)
    flipped = (
        Mux(total.negative, Const(dual, kind.bits), 0)
        for total, dual in zip(sums, kind.duals, strict=True)
    )
    return lambdas, Mux(taken, functools.reduce(operator.xor, flipped), 0)
