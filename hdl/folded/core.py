"""The loop of banks, networks and node units that both folded decoders are built around."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from boxplus.hdl.folded.control import FETCH_CYCLES, Program, Sequencer
from boxplus.hdl.folded.network import Network
from boxplus.hdl.folded.schedule import Pass, schedule
from boxplus.hdl.folded.units.check import CheckUnit
from boxplus.hdl.folded.units.pipeline import (
    beat_control,
    block_memory,
    output_cycles,
    pack,
    read,
    split,
    unpack,
    write,
)
from boxplus.hdl.folded.units.variable import LEAD, VariableUnit, value_costs
from boxplus.hdl.interface import hardware_arithmetic, strength_range
from boxplus.hdl.library import place
from boxplus.hdl.manifest import Latency
from boxplus.hdl.parallel.stages import register
from boxplus.hdl.units.datapath import shape_of
from boxplus.hdl.units.messages import sign_magnitude
from boxplus.hdl.units.recall import memory_shape
from boxplus.model.bp.nodes import pair_up
from boxplus.model.design import Design
from boxplus.model.graph import Indices

# The levels of switches in a cycle, and how many of them a block RAM's slow output displaces.
_LEVELS = 5
_RAM_LEVELS = 3

Ports = dict[str, Any]


def _stages(levels: list[Any], first: int) -> list[list[Any]]:
    """A network's levels, cycle by cycle, with `first` of them in the first cycle."""
    later = range(first, len(levels), _LEVELS)
    return [levels[:first], *(levels[start : start + _LEVELS] for start in later)]


class Core(wiring.Component):
    """Decodes one shot at a time. It asks for the syndrome and hands out decisions by groups.

    Times count the cycles of an iteration from its first read. Each bank writes in every cycle,
    at the program's counter, and the program holds the addresses at which to read that back.

    Ports:
        start, idle, done, taken, converged, iterations, keep: As the `Sequencer`'s. With one
            solution the last decisions are the result, and `keep` can be ignored.
        fetch, syndrome: From the cycle after `fetch`, `syndrome` must hold the bits of the next
            group of checks, padded with zeros. Each check pass fetches every group, in order.
        decided, decisions: Each variable pass hands out every group's values, in order.

    Attributes:
        schedule: The groups and their steps.
        latency: The exact cycles from the edge that takes `start` to the first that sees `done`.
    """

    def __init__(self, design: Design, parallelism: int) -> None:
        self._design, self._arithmetic = design, hardware_arithmetic(design)
        self.schedule = plan = schedule(design, parallelism)
        checks, variables = plan.checks, plan.variables
        self._check_unit = (CheckUnit, self._arithmetic, checks.width, checks.levels)
        self._variable_unit = (
            *(VariableUnit, self._arithmetic, plan.kinds, variables.slots, variables.levels),
            *(strength_range(design), design.solutions > 1),
        )
        network = Network(plan.lanes)
        self._reading = _stages(network.levels, _LEVELS - _RAM_LEVELS)
        self._writing = _stages(network.levels[::-1], _LEVELS - 1)
        self._plan_times()

        outputs = ("idle", "done", "converged", "keep", "fetch", "decided")
        super().__init__(
            {"start": In(1), "taken": In(1), "syndrome": In(checks.units)}
            | dict.fromkeys(outputs, Out(1))
            | {
                "iterations": Out(shape_of(0, design.max_iterations)),
                "decisions": Out(variables.units * int(design.graph.widths.max())),
            }
        )

    def _plan_times(self) -> None:
        """Find the time of each pass's first step at each place, and from them the latency."""
        checks, variables, design = self.schedule.checks, self.schedule.variables, self._design

        def times(start: int, unit: tuple[Any, ...]) -> dict[str, int]:
            incoming = start + 1 + len(self._reading)
            outputs = {port: incoming + cycles for port, cycles in output_cycles(*unit).items()}
            written = outputs["outgoing"] + len(self._writing) - 1
            return outputs | {"read": start, "incoming": incoming, "written": written}

        self._check_times = times(0, self._check_unit)
        self._verdict = self._check_times["unmet"] + checks.steps
        # Nothing of the variable pass may have begun when a verdict stops it.
        start = max(self._check_times["written"] + checks.steps, self._verdict)
        self._variable_times = times(start, self._variable_unit)
        summed = self._variable_times.get("cost", 0) + variables.units.bit_length()
        self._length = max(summed, *self._variable_times.values()) + variables.steps
        restart = FETCH_CYCLES + self._verdict + 1
        self.latency = Latency(
            overhead=restart + 2,
            per_iteration=self._length,
            per_leg=restart * (design.legs > 1),
            max_iterations=design.max_iterations,
            max_legs=design.legs,
        )

    def elaborate(self, platform: Any) -> Module:
        m, design, plan = Module(), self._design, self.schedule
        program = Program(m, self._length)
        outward = ("start", "idle", "done", "taken", "converged", "iterations", "keep")
        limits = (self._length, design.legs, design.leg_iter, design.solutions)
        control = place(
            *(m, platform, "sequencer", Sequencer, *limits),
            **{port: getattr(self, port) for port in outward},
            verdict=program.strobe("verdict", [self._verdict]),
            matched=Signal(name="matched"),
            better=Signal(name="better"),
        )
        banks = [
            block_memory(m, f"bank_{bank}", self._arithmetic.bits + 1, self._length)
            for bank in range(plan.lanes)
        ]
        settings = [Network.route(each) for each in (plan.check_banks, plan.variable_banks)]

        def permute(name: str, lanes: list[Value], stages: Any, port: str, late: int) -> Any:
            """Pass the lanes through a network, starting `late` cycles after a port's time."""
            starts = [each[port] + late for each in (self._check_times, self._variable_times)]
            runs = list(zip(starts, settings, strict=True))
            return _permute(m, program, name, lanes, stages, runs)

        addresses = split(program.field(len(control["counter"]), *self._addresses()), plan.lanes)
        lanes = [read(m, bank, address) for bank, address in zip(banks, addresses, strict=True)]
        lanes = permute("read", lanes, self._reading, "read", 1)
        deltas = self._checks(m, platform, program, control, lanes)
        lambdas = self._variables(m, platform, program, control, lanes)

        checking = program.field(
            1,
            (self._check_times["outgoing"], np.ones(plan.checks.steps, np.int64)),
            (self._variable_times["outgoing"], np.zeros(plan.variables.steps, np.int64)),
        )
        lanes = [Signal(self._arithmetic.bits + 1, name=f"sent_{i}") for i in range(plan.lanes)]
        m.d.comb += [lane.eq(sent) for lane, sent in zip(lanes, lambdas, strict=False)]
        with m.If(checking):
            m.d.comb += [lane[:-1].eq(sent) for lane, sent in zip(lanes, deltas, strict=False)]
        lanes = permute("write", lanes, self._writing, "outgoing", 0)
        for bank, lane in zip(banks, lanes, strict=True):
            write(m, bank, control["counter"], lane)
        program.build(control["counter"], control["live"])
        return m

    def _addresses(self) -> list[tuple[int, Indices]]:
        """For each pass its time, and the (steps, banks) addresses at which the other wrote."""
        plan = self.schedule
        passes = [
            (self._check_times, plan.check_edges, plan.check_banks),
            (self._variable_times, plan.variable_edges, plan.variable_banks),
        ]
        runs = []
        for (times, edges, banks), (other, sent, _) in zip(passes, passes[::-1], strict=True):
            # The spare last entry is for lanes with no edge, whose data is replaced.
            stored = np.zeros(self._design.graph.edges + 1, np.int64)
            stored[sent] = other["written"] + FETCH_CYCLES + np.arange(len(sent))[:, None]
            by_lane = stored[edges] % self._length
            runs.append((times["read"], np.take_along_axis(by_lane, np.argsort(banks), axis=1)))
        return runs

    def _checks(
        self, m: Module, platform: Any, program: Program, control: Ports, lanes: list[Value]
    ) -> list[Value]:
        """Place the check units and the syndrome test, and return each lane's Delta."""
        arithmetic, checks, times = self._arithmetic, self.schedule.checks, self._check_times
        edges = self.schedule.check_edges[:, : checks.units * checks.width]
        initial = np.append(self._design.initial_messages, arithmetic.limit)[edges]
        # A leg starts from the priors, and a lane with no edge carries the identity of box-plus.
        run = (times["incoming"] - 1, sign_magnitude(arithmetic, initial))
        stand_ins = split(program.field(arithmetic.bits, run), edges.shape[1])
        empty = program.field(1, (times["incoming"] - 1, edges < 0))
        incoming = [
            register(m, f"to_check_{i}", len(lane), Mux(control["fresh"] | empty[i], given, lane))
            for i, (given, lane) in enumerate(zip(stand_ins, lanes, strict=False))
        ]
        m.d.comb += self.fetch.eq(program.strobe("fetching", times["incoming"] - 2 + checks.starts))
        syndrome = register(m, "syndrome_bits", checks.units, self.syndrome)
        units = _place_units(
            *(m, platform, program, "check", self._check_unit, checks, times["incoming"]),
            incoming=Cat(incoming),
            syndrome=syndrome,
        )
        testing = program.strobe("testing", times["unmet"] + np.arange(checks.steps))
        with m.If(control["verdict"] | control["idle"]):
            m.d.sync += control["matched"].eq(1)
        with m.Elif(testing & units["unmet"].any()):
            m.d.sync += control["matched"].eq(0)
        return split(units["outgoing"], len(incoming))

    def _variables(
        self, m: Module, platform: Any, program: Program, control: Ports, lanes: list[Value]
    ) -> list[Value]:
        """Place the variable units, and return each lane's lambda with its decision's parity."""
        plan, variables, times = self.schedule, self.schedule.variables, self._variable_times
        edges = plan.variable_edges[:, : variables.units * variables.width]
        empty = program.field(1, (times["incoming"] - 1, edges < 0))
        incoming = [
            register(m, f"to_variable_{i}", len(lane) - 1, Mux(blank, 0, lane))
            for i, (blank, lane) in enumerate(zip(empty, lanes, strict=False))
        ]
        kinds = (times["incoming"] - LEAD, variables.by_step(plan.kind_of))
        ports = {"incoming": Cat(incoming), "decision": self.decisions}
        ports["kind"] = program.field((len(plan.kinds) - 1).bit_length(), kinds)
        if self._design.strengths is not None:
            ports |= self._relay(m, program, control, self._design.strengths)
        units = _place_units(
            *(m, platform, program, "variable", self._variable_unit, variables, times["incoming"]),
            **ports,
        )
        m.d.comb += self.decided.eq(
            program.strobe("deciding", times["decision"] + variables.starts)
        )
        if "cost" in times:
            self._weigh(m, program, control, split(units["cost"], variables.units))
        return split(units["outgoing"], len(incoming))

    def _relay(self, m: Module, program: Program, control: Ports, strengths: Any) -> Ports:
        """Add the RAM of the sums and the ROM of the strengths, each with a row for a step."""
        variables, times = self.schedule.variables, self._variable_times
        steps, asked = variables.steps, times["incoming"] - LEAD - 1
        width = shape_of(int(strengths.min()), int(strengths.max())).width
        rows = pack(unpack(np.vstack([variables.by_step(leg) for leg in strengths]), width))
        step, row, leg_row = (
            Signal(shape_of(0, depth - 1), name=name)
            for name, depth in (("step", steps), ("row", len(rows)), ("leg_row", len(rows)))
        )
        m.d.sync += [step.eq(step + 1), row.eq(row + 1)]
        with m.If(program.strobe("rewind", [asked - 1])):
            m.d.sync += [step.eq(0), row.eq(leg_row)]
        with m.If(control["idle"]):
            m.d.sync += leg_row.eq(0)
        with m.Elif(control["next_leg"]):
            m.d.sync += leg_row.eq(leg_row + steps)

        words = variables.units * len(variables.slots)
        memory = Signal(words * memory_shape(self._arithmetic).width)
        sums = block_memory(m, "sums", len(memory), 1 << len(step))
        storing = program.strobe("storing", times["memory"] + np.arange(steps))
        write(m, sums, step - (times["memory"] - asked), memory, storing)
        table = block_memory(m, "strengths", variables.units * width, len(rows), rows)
        return {
            "remembered": read(m, sums, step),
            "strength": read(m, table, row),
            "forget": control["forget"].replicate(variables.units),
            "memory": memory,
        }

    def _weigh(self, m: Module, program: Program, control: Ports, costs: list[Value]) -> None:
        """Add up the cost of each pass's decisions, and compare it with that of those kept."""
        variables, time = self.schedule.variables, self._variable_times["cost"]
        while len(costs) > 1:
            costs, time = pair_up(lambda a, b: a + b, costs), time + 1
            costs = [register(m, f"cost_{time}_{i}", len(c), c) for i, c in enumerate(costs)]
        most = int(value_costs(self.schedule.kinds).max()) * variables.units * variables.groups
        total = Signal(shape_of(0, most), name="total_cost")
        tested = register(m, "tested_cost", len(total), total)
        least = register(m, "least_cost", len(total), tested, control["keep"])
        with m.If(control["verdict"]):
            m.d.sync += total.eq(0)
        with m.Elif(program.strobe("weighing", time + variables.starts)):
            m.d.sync += total.eq(total + costs[0])
        m.d.sync += control["better"].eq(total < least)


def _permute(
    m: Module,
    program: Program,
    name: str,
    lanes: Sequence[Value],
    stages: list[list[list[tuple[int, int, int]]]],
    runs: list[tuple[int, Indices]],
) -> list[Value]:
    """The lanes after a network, with registers between its stages.

    Args:
        runs: For each pass, the time of its first step and its (steps, switches) settings.
    """
    lanes = list(lanes)
    for cycle, levels in enumerate(stages):
        if cycle:
            lanes = [register(m, f"{name}_{cycle}_{i}", len(x), x) for i, x in enumerate(lanes)]
        for number, a, b in (switch for level in levels for switch in level):
            swap = program.field(1, *((start + cycle, rows[:, number]) for start, rows in runs))
            pair = Signal(2 * len(lanes[a]), name=f"{name}_switch_{number}")
            m.d.comb += pair.eq(Mux(swap, Cat(lanes[b], lanes[a]), Cat(lanes[a], lanes[b])))
            lanes[a], lanes[b] = split(pair, 2)
    return lanes


def _place_units(
    m: Module,
    platform: Any,
    program: Program,
    name: str,
    unit: tuple[Any, ...],
    shape: Pass,
    time: int,
    **ports: Value,
) -> Ports:
    """Place a pass's units. Each port, given or returned, has those of all the units in a row."""
    beat = program.field(1, (time, beat_control(shape.beats, shape.levels)))
    parts = {port: split(value, shape.units) for port, value in ports.items()}
    placed = [
        place(m, platform, f"{name}_{i}", *unit, beat=beat, **{p: v[i] for p, v in parts.items()})
        for i in range(shape.units)
    ]
    return {port: Cat(each[port] for each in placed) for port in placed[0]}
