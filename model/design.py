"""A config resolved against a code: all that the reference, the kernel and the hardware read."""

from __future__ import annotations

import math
import warnings
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from boxplus.model import noise
from boxplus.model.bp.fixed import FixedPoint
from boxplus.model.bp.floating import FloatingPoint
from boxplus.model.bp.nodes import Arithmetic, Array, VariableKind, check_node, variable_node
from boxplus.model.bp.strengths import memory_strengths
from boxplus.model.codes.code import Code
from boxplus.model.config import OPTIONS, STRENGTH_BITS, Config
from boxplus.model.errors import ConfigWarning, InputError
from boxplus.model.graph import Graph, Indices

# A prior is held to this many saturated messages an edge. Memory can multiply a sum by 8, so
# nothing outweighs it: it stands for a chance of zero.
_COST_CAP = 9
# Changes to the advised frac_bits, in sixteenths, to try when it rounds every first message away.
_NEARBY = (-1, 1, -2, 2, -3, 3, -4, -6, -8)


@dataclass(frozen=True, eq=False)
class Design:
    """One decoder, with every choice made.

    Attributes:
        options: Every option that has an effect, resolved, under its Python name. Stored files
            hold these, and `Config(**options)` gives this design again, whatever the defaults.
        graph: The code's graph, with faulty syndrome bits if they are decoded.
        kinds, kind_of: The distinct variable nodes, and each variable's index among them.
        legs, leg_iter, solutions: Plain BP is one leg of `max_iter` iterations.
        strengths: (legs, variables) memory strengths in eighths; None without relay.
    """

    code: Code
    options: dict[str, Any]
    graph: Graph
    arithmetic: Arithmetic
    kinds: tuple[VariableKind, ...]
    kind_of: Indices
    legs: int
    leg_iter: int
    solutions: int
    strengths: NDArray[np.int8] | None

    @cached_property
    def config(self) -> Config:
        return Config(**self.options)

    @property
    def serial(self) -> bool:
        return bool(self.options["schedule"] == "serial")

    @property
    def max_iterations(self) -> int:
        return self.legs * self.leg_iter

    @cached_property
    def members(self) -> list[Indices]:
        """The variables of each kind."""
        ends = np.cumsum(np.bincount(self.kind_of, minlength=len(self.kinds)))
        return np.split(np.argsort(self.kind_of, kind="stable"), ends)[:-1]

    def edges_of_members(self, index: int) -> Indices:
        """(degree, variables): the edges of the variables of one kind."""
        places = np.arange(len(self.kinds[index].masks))[:, None]
        starts = self.graph.variable_start[self.members[index]]
        return np.asarray(self.graph.variable_edges[starts + places])

    @cached_property
    def initial_messages(self) -> Array:
        """Each edge's lambda(Lambda): what its variable sends before it has heard anything."""
        messages: Array = np.zeros(self.graph.edges, self.arithmetic.dtype)
        for index, kind in enumerate(self.kinds):
            silence: Array = np.zeros((len(kind.masks), 1), self.arithmetic.dtype)
            sent = variable_node(self.arithmetic, kind, silence).messages
            messages[self.edges_of_members(index)] = sent
        return messages

    @cached_property
    def deaf(self) -> bool:
        """Whether every check's first message is zero, so that no syndrome changes anything."""
        for _, edges in self.graph.checks_by_degree(np.arange(self.graph.checks)):
            if check_node(self.arithmetic, self.initial_messages[edges], np.zeros(1)).any():
                return False
        return self.graph.edges > 0


def _prior_costs(code: Code, config: Config) -> Array:
    """(n, 2^b): ln(P(likeliest value) / P(value)) of each data variable."""
    if config.priors is not None:
        chances = noise.from_rows(code, np.array(config.priors), config.bias0)
    else:
        rates = np.array([config.eps0]) if code.priors is None else code.priors
        chances = noise.spread(code, rates, config.bias0)
    return _costs(chances)


def _costs(chances: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(chances.max(axis=1, keepdims=True)) - np.log(chances))


def _typical_llr(costs: Array) -> float:
    """The median, over the variables, of the LLR against their likeliest error."""
    llrs = np.sort(costs, axis=1)[:, 1]
    llrs = llrs[np.isfinite(llrs)]
    return float(np.median(llrs)) if len(llrs) else 0.0


def _advised_frac_bits(bits: int, llr: float, degree: int) -> int:
    # Range comes before resolution: the largest message must be above the prior, and a check of
    # high degree needs more room. Past quarter steps, further bits go half to each.
    needed = max(llr + 0.2 * math.log(degree), 5.5)
    fits = math.floor(math.log2((2 ** (bits - 1) - 1) / needed))
    return max(-4, min(fits, 1 + fits // 2, 6))


def _arithmetics(options: dict[str, Any], graph: Graph, llr: float) -> list[Arithmetic]:
    """The arithmetics that the options allow, the preferred one first."""
    shared = {name: options[name] for name in ("alpha", "beta", "rule")}
    if options["arithmetic"] != "fixed":
        return [FloatingPoint(options.get("bits"), **shared)]
    bits, degree = options["bits"], int(graph.check_degrees.max(initial=1))
    advised = _advised_frac_bits(bits, llr, degree)
    # Rounding piles up in the deep tree of a large check.
    guards = [1, 0] if degree > 10 and options["rule"] == "jacobian" else [0, 1]
    steps: list[float] = [advised, *(advised + sixteenths / 16 for sixteenths in _NEARBY)]
    allowed = [
        FixedPoint(bits, frac_bits, guard_bits, **shared)
        for frac_bits in ([options["frac_bits"]] if "frac_bits" in options else steps)
        for guard_bits in ([options["guard_bits"]] if "guard_bits" in options else guards)
        if frac_bits >= -4
    ]
    if (largest := allowed[0].limit * allowed[0].step) < llr:
        warnings.warn(
            f"{bits} bits with frac_bits {allowed[0].frac_bits:g} hold an LLR of at most "
            f"{largest:.3g}, below the prior's {llr:.3g}, so decoding will be poor. "
            f"Use frac_bits {advised}, or more bits",
            ConfigWarning,
            stacklevel=4,
        )
    return list(allowed)


def _kind(arithmetic: Arithmetic, masks: tuple[int, ...], costs: Array) -> VariableKind:
    cap = _COST_CAP * (len(masks) + 1) * arithmetic.limit * arithmetic.step
    costs = np.minimum(costs, cap)
    kind = VariableKind(masks, tuple(arithmetic.quantize(costs).tolist()))
    depolarizing = kind.costs[0] == 0 < kind.costs[1] and len(set(kind.costs[1:])) == 1
    # Up to two bits the general form is as cheap, and serves any prior.
    if kind.bits > 2 and depolarizing and len(kind.types) == len(kind.duals) == kind.bits:
        llr = kind.costs[1] * arithmetic.step / arithmetic.refine(1)
        excess = llr + math.log(-math.expm1(-llr))
        fixed = isinstance(arithmetic, FixedPoint)
        return replace(kind, excess=int(arithmetic.quantize(excess)) if fixed else excess)
    return kind


def _kinds(
    arithmetic: Arithmetic, graph: Graph, costs: list[Array]
) -> tuple[tuple[VariableKind, ...], Indices]:
    masks = graph.edge_mask[graph.variable_edges].tolist()
    start = graph.variable_start.tolist()
    kinds: dict[VariableKind, int] = {}
    seen: dict[tuple[tuple[int, ...], bytes], int] = {}
    kind_of = np.empty(graph.variables, np.int64)
    for variable, row in enumerate(costs):
        own = tuple(masks[start[variable] : start[variable + 1]])
        if (key := (own, row.tobytes())) not in seen:
            seen[key] = kinds.setdefault(_kind(arithmetic, own, row), len(kinds))
        kind_of[variable] = seen[key]
    return tuple(kinds), kind_of


def options_in_effect(code: Code, config: Config) -> dict[str, Any]:
    """The config's options over their defaults, less those that change nothing for this code."""
    idle = {"max_iter"} if config.relay else set()
    if config.arithmetic != "fixed":
        idle |= {"frac_bits", "guard_bits"}
    if config.arithmetic == "float":
        idle.add("bits")
    if config.priors is not None or code.priors is not None:
        idle.add("eps0")
    return {name: value for name, value in config.with_defaults().items() if name not in idle}


def resolve(code: Code, config: Config) -> Design:
    """Make every choice that the config leaves open, and build the decoder's tables."""
    if not isinstance(code, Code) or not isinstance(config, Config):
        given = f"{type(code).__name__} and {type(config).__name__}"
        raise InputError(f"a decoder takes a Code (see load_code) and a Config, not {given}")
    options = options_in_effect(code, config)
    graph, data_costs = code.graph, _prior_costs(code, config)
    costs = list(data_costs)
    if (rate := config.syndrome_eps0) is not None:
        graph = graph.with_syndrome_faults()
        costs += list(_costs(np.array([[1 - rate, rate]]))) * graph.checks

    strengths = None
    if config.relay:
        gammas = (round(options[f"gamma{end}"] * 2**STRENGTH_BITS) for end in ("0", "_min", "_max"))
        strengths = memory_strengths(
            options["relay_seed"], options["legs"], graph.variables, *gammas
        )

    def build(arithmetic: Arithmetic) -> Design:
        chosen = options | (asdict(arithmetic) if isinstance(arithmetic, FixedPoint) else {})
        return Design(
            code,
            {name: chosen[name] for name in OPTIONS if name in chosen},
            graph,
            arithmetic,
            *_kinds(arithmetic, graph, costs),
            legs=options.get("legs", 1),
            leg_iter=options["leg_iter" if config.relay else "max_iter"],
            solutions=options.get("solutions", 1),
            strengths=strengths,
        )

    arithmetics = _arithmetics(options, graph, _typical_llr(data_costs))
    for design in map(build, arithmetics):
        if not design.deaf:
            return design
    warnings.warn(
        "with these settings every check's first message is zero, so the decoder ignores the "
        "syndrome. Lower beta, alpha or eps0, or use more bits; `boxplus tune` finds settings",
        ConfigWarning,
        stacklevel=3,
    )
    return build(arithmetics[0])
