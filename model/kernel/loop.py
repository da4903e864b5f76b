"""The decoding loop. A lane whose shot has ended takes the next one at once."""

from typing import Any

import numpy as np

from boxplus.model.kernel.compile import LEAN, compiled, inlined
from boxplus.model.kernel.lanes import load, lowest_lane, store, where, zeros
from boxplus.model.kernel.nodes import check_node, variable_node

_ONE = np.uint64(1)
_NONE = np.uint64(0)


@inlined
def _restart(plan: Any, work: Any, first: Any, end: Any, lanes: Any) -> None:
    narrow = zeros(work.messages, work.messages)
    for edge in range(first, end):
        store(
            work.messages, edge, where(lanes, plan.initial[edge], load(work.messages, edge, narrow))
        )


@inlined
def _iterate(c: Any, plan: Any, work: Any, restarted: Any, fresh: Any) -> None:
    """One iteration. The lanes in `restarted` begin a leg, and those in `fresh` a shot."""
    if plan.serial:
        _restart(plan, work, 0, len(plan.initial), restarted)
    # The loops are arranged so that each node is inlined once, which keeps compiling short.
    variables = len(plan.factored)
    for turn in range(variables if plan.serial else 1):
        if plan.serial:
            groups = plan.variable_start
            begin, stop = plan.group_start[groups[turn]], plan.group_start[groups[turn + 1]]
        else:
            begin, stop = np.uint32(0), np.uint32(len(work.syndrome))
        for place in range(begin, stop):
            if plan.serial:
                first = plan.edges[place]
                check, end = plan.edge_check[first], np.uint32(first + 1)
            else:
                check = np.uint32(place)
                first, end = plan.check_start[check], plan.check_start[check + 1]
                _restart(plan, work, first, end, restarted)
            check_node(c, plan, work, check, first, end)
        for variable in range(turn, turn + 1 if plan.serial else variables):
            variable_node(c, plan, work, np.uint32(variable), fresh)


@inlined
def _mismatched(plan: Any, work: Any) -> Any:
    """The lanes whose estimate does not have their syndrome."""
    lanes = _NONE
    for check in range(len(work.syndrome)):
        odd = work.syndrome[check]
        for place in range(plan.row_start[check], plan.row_start[check + 1]):
            odd ^= work.estimate[plan.row_bits[place]]
        lanes |= odd
    return lanes


@inlined
def _weight(plan: Any, work: Any, lane: Any) -> Any:
    total = 0
    for variable in range(len(plan.factored)):
        start, value = plan.bit_start[variable], np.int64(0)
        for bit in range(plan.bit_start[variable + 1] - start):
            value |= np.int64(work.estimate[plan.positions[start + bit]] >> lane & _ONE) << bit
        total += plan.weights[plan.cost_start[variable] + value]
    return total


@inlined
def _enter_leg(plan: Any, work: Any, lane: Any, leg: Any) -> None:
    if len(plan.strengths) and leg != work.leg[lane]:
        for variable in range(len(plan.factored)):
            work.strengths[variable * len(work.leg) + np.int64(lane)] = plan.strengths[
                leg, variable
            ]
    work.leg[lane] = leg


@inlined
def _end_leg(plan: Any, work: Any, lane: Any, matched: Any, estimates: Any) -> Any:
    """Keep the lane's estimate if it is the one to return. Says whether the shot has ended."""
    keep = work.found[lane] == 0
    if matched:
        weight = _weight(plan, work, lane) if plan.solutions > 1 else 0
        keep |= weight < work.least[lane]
        work.least[lane] = weight if keep else work.least[lane]
        work.found[lane] += 1
    if keep:
        estimate, words = estimates[work.shot[lane]], work.estimate
        for bit in range(len(words)):
            estimate[bit] = words[bit] >> lane & _ONE
    return work.found[lane] == plan.solutions or work.leg[lane] + 1 == plan.legs


def _decode(
    c: Any,
    plan: Any,
    work: Any,
    syndromes: Any,
    estimates: Any,
    converged: Any,
    iterations: Any,
    legs: Any,
) -> None:
    count = len(work.leg)
    idle = ~_NONE >> np.uint64(64 - count)
    busy, restarted, waiting, now = _NONE, _NONE, 0, 0
    while True:
        fresh = _NONE
        while idle and waiting < len(syndromes):
            lane = lowest_lane(idle)
            bit, syndrome, words = _ONE << lane, syndromes[waiting], work.syndrome
            for check in range(len(words)):
                words[check] = words[check] & ~bit | np.uint64(syndrome[check]) << lane
            _enter_leg(plan, work, lane, 0)
            work.shot[lane], work.found[lane] = waiting, 0
            work.began[lane], work.deadline[lane] = now, now + plan.leg_iter
            idle, fresh, waiting = idle ^ bit, fresh | bit, waiting + 1
        busy |= fresh
        if not busy:
            return

        _iterate(c, plan, work, restarted | fresh, fresh)
        now += 1
        matched = ~_mismatched(plan, work)
        ended, restarted = matched, _NONE
        for index in range(count):
            ended |= np.uint64(work.deadline[index] == now) << np.uint64(index)
        ended &= busy
        while ended:
            lane = lowest_lane(ended)
            bit = _ONE << lane
            ended ^= bit
            if _end_leg(plan, work, lane, matched & bit, estimates):
                shot = work.shot[lane]
                converged[shot] = work.found[lane] > 0
                iterations[shot], legs[shot] = now - work.began[lane], work.leg[lane] + 1
                idle, busy = idle | bit, busy ^ bit
            else:
                _enter_leg(plan, work, lane, work.leg[lane] + 1)
                work.deadline[lane] = now + plan.leg_iter
                restarted |= bit


decode = compiled(_decode, **LEAN)
