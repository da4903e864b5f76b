"""Lays a design out as flat arrays, picks the narrowest lanes that hold it, and runs the loop."""

from functools import cached_property
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from boxplus.model.bp.fixed import TABLE_BITS, FixedPoint
from boxplus.model.bp.nodes import Array
from boxplus.model.bp.reference import Decoded
from boxplus.model.design import Design
from boxplus.model.graph import Bits, offsets
from boxplus.model.kernel import loop
from boxplus.model.kernel.arithmetic import check_table, constants
from boxplus.model.kernel.lanes import LANE_COUNTS
from boxplus.model.kernel.lookup import SHORT

# Unsigned, so that Numba does not test each index for a count from the end.
Index = NDArray[np.uint32]


class Plan(NamedTuple):
    """What never changes. A *group* is the edges of one type at one variable."""

    check_start: Index
    edge_check: Index
    initial: Array
    row_start: Index
    row_bits: Index
    variable_start: Index  # into the groups
    group_start: Index  # into `edges`
    edges: Index
    masks: Index
    duals: Index
    bit_start: Index
    positions: Index
    cost_start: Index
    costs: Array
    weights: NDArray[np.int64]
    factored: NDArray[np.bool_]
    excess: Array
    strengths: NDArray[np.int8]  # no rows without relay
    serial: bool
    legs: int
    leg_iter: int
    solutions: int


class Work(NamedTuple):
    """The state of one call."""

    # Rows of lanes, flat.
    messages: Array
    tree: Array
    sums: Array
    memory: Array
    strengths: Array
    # One mask of lanes for each bit.
    syndrome: NDArray[np.uint64]
    estimate: NDArray[np.uint64]
    # One number for each lane.
    shot: Array
    began: Array
    deadline: Array
    leg: Array
    found: Array
    least: Array


def lane_types(design: Design) -> tuple[Any, Any]:
    """The types of a message and of a sum: the narrowest in which nothing can wrap."""
    arithmetic = design.arithmetic
    if not isinstance(arithmetic, FixedPoint):
        return np.float64, np.float64
    correction = int(arithmetic.table[0])
    in_check = max(2 * arithmetic.certain, correction + (1 << TABLE_BITS))
    memory = 0 if design.strengths is None else arithmetic.memory_limit + 1
    in_variable = max(len(arithmetic.table), 8 * memory + 8)
    for kind in design.kinds:
        sums = arithmetic.refine(len(kind.masks) * arithmetic.limit + len(kind.types) * memory + 1)
        gamma = max(kind.costs) + abs(kind.excess or 0) + sums + kind.bits * correction
        in_variable = max(in_variable, 2 * gamma)
    if in_check < 2**7 and in_variable < 2**15 and len(check_table(arithmetic)) <= SHORT:
        return np.int8, np.int16
    if in_check < 2**15 and in_variable < 2**31:
        return np.int16, np.int32
    return np.int32, np.int64


def _plan(design: Design, narrow: Any, wide: Any) -> Plan:
    graph, kinds, kind_of = design.graph, design.kinds, design.kind_of
    edges = graph.variable_edges
    owners, masks = graph.edge_variable[edges], graph.edge_mask[edges]
    firsts = np.flatnonzero(np.diff(owners << 8 | masks, prepend=-1))
    variable_start = offsets(np.bincount(owners[firsts], minlength=graph.variables))
    duals = np.zeros(len(firsts), np.int64)
    for kind, variables in zip(kinds, design.members, strict=True):
        if kind.excess is not None:
            duals[variable_start[variables, None] + np.arange(kind.bits)] = kind.duals
    costs: Array = np.array(
        [cost for kind in kinds for cost in kind.costs], design.arithmetic.dtype
    )
    indices: dict[str, Any] = {
        "check_start": graph.check_start,
        "edge_check": graph.edge_check,
        "row_start": graph.matrix.indptr,
        "row_bits": graph.matrix.indices,
        "variable_start": variable_start,
        "group_start": np.append(firsts, graph.edges),
        "edges": edges,
        "masks": masks[firsts],
        "duals": duals,
        "bit_start": graph.bit_start,
        "positions": graph.positions,
        "cost_start": offsets(np.array([len(kind.costs) for kind in kinds]))[kind_of],
    }
    return Plan(
        **{name: array.astype(np.uint32) for name, array in indices.items()},
        initial=design.initial_messages.astype(narrow),
        costs=costs.astype(wide),
        weights=design.arithmetic.weight(costs),
        factored=np.array([kind.excess is not None for kind in kinds], bool)[kind_of],
        excess=np.array([kind.excess or 0 for kind in kinds], wide)[kind_of],
        strengths=np.zeros((0, 0), np.int8) if design.strengths is None else design.strengths,
        serial=design.serial,
        legs=design.legs,
        leg_iter=design.leg_iter,
        solutions=design.solutions,
    )


class Kernel:
    """The fast body of one design. It equals `reference.decode`: in fixed point, bit for bit."""

    def __init__(self, design: Design) -> None:
        graph = design.graph
        narrow, wide = lane_types(design)
        self._constants = constants(design.arithmetic, byte_lanes=narrow is np.int8)
        self._plan = plan = _plan(design, narrow, wide)
        self._lanes = LANE_COUNTS[8 * np.dtype(narrow).itemsize]
        relay = design.strengths is not None
        rows = [
            (graph.edges, narrow),
            # Each level of a check's tree is half the one below, rounded up.
            (2 * int(graph.check_degrees.max(initial=0)) + 32, narrow),
            (2 << int(graph.widths.max(initial=0)), wide),
            (len(plan.masks) * relay, wide),
            (graph.variables * relay, np.int8),
        ]
        sizes = [count * self._lanes * np.dtype(dtype).itemsize for count, dtype in rows]
        self._ends = np.cumsum(sizes).tolist()
        self._layout = list(
            zip([0, *self._ends], self._ends, (dtype for _, dtype in rows), strict=False)
        )

    def _work(self) -> Work:
        # Rows start on cache lines: a vector across two of them costs two loads.
        block = np.zeros(self._ends[-1] + 64, np.uint8)
        block = block[-block.ctypes.data % 64 :]
        plan = self._plan
        work = Work._make(
            [
                *(block[start:end].view(dtype) for start, end, dtype in self._layout),
                np.zeros(len(plan.check_start) - 1, np.uint64),
                np.zeros(len(plan.positions), np.uint64),
                *np.zeros((6, self._lanes), np.int64),
            ]
        )
        # No lane has loaded a leg's strengths yet.
        work.leg[:] = -1
        return work

    def _results(self, shots: int) -> tuple[Array, Array, Array, Array]:
        estimates = np.empty((shots, len(self._plan.positions)), np.uint8)
        iterations, legs = np.empty((2, shots), np.int32)
        return estimates, np.empty(shots, np.bool_), iterations, legs

    @cached_property
    def _entry(self) -> Any:
        """The compiled loop. Calling it directly saves Numba typing the arguments each time."""
        syndromes = np.empty((0, 0), np.uint8)
        arguments = self._constants, self._plan, self._work(), syndromes, *self._results(0)
        return loop.decode.compile(tuple(map(numba.typeof, arguments)))

    def decode(self, syndromes: Bits) -> Decoded:
        """Decode (shots, checks) syndromes of zeros and ones."""
        syndromes, results = (
            np.ascontiguousarray(syndromes, np.uint8),
            self._results(len(syndromes)),
        )
        self._entry(self._constants, self._plan, self._work(), syndromes, *results)
        return Decoded(*results)
