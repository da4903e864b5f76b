"""The schedule and the network, checked from their definitions."""

import itertools
import math

import numpy as np
import pytest

import boxplus
from boxplus.hdl.folded.network import Network
from boxplus.hdl.folded.schedule import default_parallelism, schedule
from tests.hdl.folded.problems import design_of, faults


def through(levels, settings, wires):
    wires = wires.copy()
    for number, a, b in itertools.chain(*levels):
        swapped = settings[:, number] == 1
        wires[swapped, a], wires[swapped, b] = wires[swapped, b], wires[swapped, a]
    return wires


@pytest.mark.parametrize("size", [*range(1, 34), 100, 256])
def test_the_network_makes_and_undoes_any_permutation(size):
    rng, network = np.random.default_rng(size), Network(size)
    drawn = [rng.permutation(size) for _ in range(40)]
    wanted = np.array(list(itertools.permutations(range(size))) if size < 8 else drawn)
    settings, straight = network.route(wanted), np.tile(np.arange(size), (len(wanted), 1))
    assert (through(network.levels, settings, straight) == wanted).all()
    assert (through(network.levels[::-1], settings, wanted) == straight).all()
    # Beauquier and Darrot's count of the switches.
    assert settings.shape[1] == sum(math.ceil(math.log2(i)) for i in range(1, size + 1))


@pytest.mark.parametrize("parallelism", [1, 5, 24, 100])
@pytest.mark.parametrize("name", ["hp129", "bicycle256", "hp1922", "faults"])
def test_every_message_keeps_its_bank_and_no_bank_is_used_twice(name, parallelism):
    irregular = np.random.default_rng(0).random((40, 900)) < np.linspace(0, 0.2, 40)[:, None]
    design = design_of(faults(irregular) if name == "faults" else boxplus.load_code(name))
    plan, graph, banks = schedule(design, parallelism), design.graph, []
    assert plan.lanes <= max(parallelism, 2)
    for shape, edges, bank, node in (
        (plan.checks, plan.check_edges, plan.check_banks, graph.edge_check),
        (plan.variables, plan.variable_edges, plan.variable_banks, graph.edge_variable),
    ):
        step, lane = np.nonzero(edges >= 0)
        order = np.argsort(edges[step, lane])
        assert (edges[step, lane][order] == np.arange(graph.edges)).all()
        assert (np.sort(bank, axis=1) == np.arange(plan.lanes)).all()
        group = np.repeat(np.arange(shape.groups), shape.beats)[step]
        assert ((group * shape.units + lane // shape.width)[order] == node).all()
        banks.append(bank[step, lane][order])
    assert (banks[0] == banks[1]).all()


@pytest.mark.parametrize(("name", "q"), [("bb144", 2), ("gb254", 2), ("gb126", 4)])
def test_by_default_a_regular_code_leaves_no_lane_idle(name, q):
    design = design_of(boxplus.load_code(name, q=q))
    plan = schedule(design, default_parallelism(design))
    assert (plan.check_edges >= 0).all()
    assert (plan.variable_edges >= 0).all()
