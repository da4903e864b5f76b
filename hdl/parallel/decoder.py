"""The Tanner graph, laid out in hardware."""

from __future__ import annotations

from typing import Any

import numpy as np
from amaranth.hdl import Cat, Const, Module, Signal, Value
from amaranth.lib import wiring

from boxplus.hdl.interface import decoder_signature, hardware_arithmetic, strength_range
from boxplus.hdl.library import place
from boxplus.hdl.manifest import Latency
from boxplus.hdl.parallel.control import COST_CYCLES, Likeliest, Sequencer
from boxplus.hdl.parallel.stages import CheckStage, VariableStage, register
from boxplus.hdl.units.datapath import Datapath
from boxplus.hdl.units.messages import sign_magnitude
from boxplus.model.bp.nodes import variable_node
from boxplus.model.design import Design


class ParallelDecoder(wiring.Component):
    """A decoder with one unit for each node. An iteration is a check cycle and a variable cycle.

    It has the ports of `decoder_signature`, and works on one shot at a time.

    Attributes:
        latency: The exact cycles of a shot.
    """

    def __init__(self, design: Design) -> None:
        self._design, self._arithmetic = design, hardware_arithmetic(design)
        self.latency = Latency(
            overhead=2 + COST_CYCLES * (design.solutions > 1),
            per_iteration=2,
            per_leg=int(design.legs > 1),
            max_iterations=design.max_iterations,
            max_legs=design.legs,
        )
        super().__init__(decoder_signature(design))

    def elaborate(self, platform: Any) -> Module:
        path, design, graph = Datapath(platform), self._design, self._design.graph
        m = path.m
        control = place(
            *(m, platform, "sequencer", Sequencer, design.legs, design.leg_iter, design.solutions),
            in_valid=self.in_valid,
            in_ready=self.in_ready,
            out_valid=self.out_valid,
            out_ready=self.out_ready,
            converged=self.out_converged,
            iterations=self.out_iterations,
            matched=(matched := Signal(name="matched")),
        )
        syndrome = register(m, "syndrome", graph.checks, self.in_syndrome, control["idle"])
        decisions = self._nodes(path, platform, control, syndrome)

        # The bit of the decisions that each bit of an estimate is.
        sources = np.argsort(graph.positions)
        bits = [bit for decision in decisions for bit in decision]
        rows = np.split(sources[graph.matrix.indices], graph.matrix.indptr[1:-1])
        unmet = Signal(graph.checks)
        parities = (
            Cat(syndrome[check], *(bits[i] for i in row)).xor() for check, row in enumerate(rows)
        )
        m.d.comb += [unmet.eq(Cat(parities)), matched.eq(~unmet.any())]

        if design.solutions > 1:
            costs = tuple(design.kinds[index].costs for index in design.kind_of)
            ports = {
                "decisions": Cat(decisions),
                "idle": control["idle"],
                "solved": control["solved"],
            }
            bits = list(place(m, platform, "likeliest", Likeliest, costs, **ports)["best"])
        m.d.comb += self.out_estimate.eq(Cat(bits[source] for source in sources))
        return m

    def _nodes(
        self, path: Datapath, platform: Any, control: dict[str, Any], syndrome: Signal
    ) -> list[Value]:
        """Place and wire every node that has an edge, and return each variable's decision."""
        m, design, arithmetic = path.m, self._design, self._arithmetic
        graph, width, strengths = design.graph, arithmetic.bits, strength_range(design)

        def bundle(name: str, edges: list[int], into: dict[int, Value]) -> Signal:
            signal = Signal(width * len(edges), name=name)
            into.update((edge, signal[i * width :][:width]) for i, edge in enumerate(edges))
            return signal

        to_checks: dict[int, Value] = {}
        to_variables: dict[int, Value] = {}
        check_edges = [graph.edges_of_check(check).tolist() for check in range(graph.checks)]
        deltas = [
            bundle(f"from_check_{check}", edges, to_variables)
            for check, edges in enumerate(check_edges)
        ]
        initial = sign_magnitude(arithmetic, design.initial_messages)
        decisions = []
        for variable, index in enumerate(design.kind_of):
            kind, edges = design.kinds[index], graph.edges_of_variable(variable).tolist()
            if not edges:
                alone = variable_node(arithmetic, kind, np.zeros((0, 1), np.int64))
                decisions.append(Const(int(alone.decision[0]), kind.bits))
                continue
            ports = {
                "incoming": Cat(to_variables[edge] for edge in edges),
                "update": control["update"],
                "outgoing": bundle(f"from_variable_{variable}", edges, to_checks),
            }
            if design.strengths is not None:
                column = design.strengths[:, variable].tolist()
                ports["strength"] = path.lookup("strength", control["leg"], column)
                ports["forget"] = control["idle"]
            unit = (VariableStage, arithmetic, kind, tuple(initial[edges].tolist()), strengths)
            decisions.append(place(m, platform, f"variable_{variable}", *unit, **ports)["decision"])
        for check, edges in enumerate(check_edges):
            if edges:
                place(
                    *(m, platform, f"check_{check}", CheckStage, arithmetic, len(edges)),
                    incoming=Cat(to_checks[edge] for edge in edges),
                    syndrome=syndrome[check],
                    outgoing=deltas[check],
                )
        return decisions
