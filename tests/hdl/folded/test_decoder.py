"""The folded decoder as exported Verilog, against the reference model."""

import re

import numpy as np
import pytest
import stim

import boxplus
from boxplus import Code, Config
from boxplus.hdl.export import export
from boxplus.hdl.options import Hardware
from boxplus.model.errors import InputError
from boxplus.model.noise import Noise
from boxplus.sim.rtl.simulate import simulate
from tests.hdl.folded.problems import (
    FIVE,
    RELAY,
    design_of,
    faults,
    probabilities,
    steane,
    symbols,
)
from tests.hdl.parallel.farm import assert_decoders_equal


def assert_equal_the_model(cases, shots, **hardware):
    """Each (design, parallelism), with gaps, stalls and resets, in one build."""
    problems = {
        f"case_{re.sub('[^a-z0-9]+', '_', name)}": (
            design.code,
            design.options,
            {"parallelism": parallelism, **hardware},
        )
        for name, (design, parallelism) in cases.items()
    }
    results = assert_decoders_equal(problems, shots)
    assert 0 < np.mean([result.converged for result in results.values()]) < 1


def awkward():
    """A qubit in no check, a check on no qubit, weight-1 checks, and repeated rows and columns."""
    rows = ["ZIIIII", "IZZIII", "IIIIII", "IZZIII", "IXXXXI", "IIIZZI", "ZZZIII", "IZZZZI"]
    return Code.from_paulis(rows)


def hub():
    """A variable of degree 170."""
    h = np.zeros((170, 12), int)
    h[:, 0] = h[np.arange(170), 1 + np.arange(170) % 11] = 1
    return faults(h)


def long_check():
    """A check of degree 75, and more priors than a table of logic takes."""
    h = np.random.default_rng(3).random((5, 150)) < 0.1
    h[2] = np.arange(150) % 2
    return faults(h)


EXTREME = [[0], [0.5], [0.9], [1], [1e-30], [0.02], [0.1]]
FAR_APART = [[1e-300], [1e-300], [1e-200], [1e-60], [0.1], [0.05], [0.1]]
CASES = {
    "one lane for each type": lambda: (design_of(steane(), bits=5, eps0=0.1), 1),
    "odd lanes": lambda: (design_of(steane(), bits=4, alpha=1.25, beta=0.5, guard_bits=1), 7),
    "a unit for every node": lambda: (design_of(steane(), bits=3, rule="min-sum"), 256),
    "wide words": lambda: (
        design_of(steane(), priors=FAR_APART, bits=16, frac_bits=5, alpha=1.5),
        4,
    ),
    "three types": lambda: (design_of(Code.from_paulis([*FIVE, "XYIYX"]), bias0="1:2:5"), 5),
    "two priors": lambda: (design_of(steane(), priors=[0.02] * 3 + [0.2] * 4, bits=5), 6),
    "a prior for each qubit": lambda: (design_of(steane(), priors=probabilities(1, 7, 3)), 4),
    "extreme priors": lambda: (design_of(steane(), priors=EXTREME, bits=4), 6),
    "extreme priors, wide": lambda: (design_of(steane(), priors=EXTREME, bits=8), 4),
    "faulty syndrome": lambda: (design_of(steane(), syndrome_eps0=0.05, bits=5), 8),
    "factored": lambda: (design_of(steane(4), priors=probabilities(2, 7, 1), bits=5), 8),
    "factored and faulty": lambda: (design_of(steane(4), syndrome_eps0=0.02, **RELAY), 4),
    "general masks": lambda: (design_of(symbols(1, 2, 5, 8), priors=probabilities(3, 5, 7)), 6),
    "several solutions": lambda: (
        design_of(steane(), priors=probabilities(4, 7, 3), solutions=3, bits=5, **RELAY),
        12,
    ),
    "awkward": lambda: (design_of(awkward(), eps0=0.1, bits=5), 4),
    "awkward relay": lambda: (design_of(awkward(), eps0=0.8, solutions=2, **RELAY), 8),
    "no edges": lambda: (design_of(faults(np.zeros((2, 3), int))), 4),
    "one edge": lambda: (design_of(faults([[1]]), solutions=2, **RELAY), 1),
    "degree 170": lambda: (design_of(hub(), max_iter=2, bits=4), 4),
    "degree 75": lambda: (design_of(long_check(), max_iter=2, bits=8, frac_bits=5), 2),
}


def test_corner_cases():
    assert_equal_the_model({name: build() for name, build in CASES.items()}, shots=24)


def test_corner_cases_behind_a_bus():
    cases = {name: CASES[name]() for name in ("awkward relay", "no edges", "faulty syndrome")}
    assert_equal_the_model(cases, shots=24, bus="axis", data_width=8)


def random_problem(seed):
    rng = np.random.default_rng(seed)
    q = int(rng.choice([2, 2, 4, 4, 8]))
    code = symbols(seed, rng.integers(1, 12 // q + 2), rng.integers(3, 32 // q + 2), q)
    options = {
        "bits": int(rng.integers(3, 8)),
        "guard_bits": int(rng.integers(0, 3)),
        "alpha": float(rng.choice([1, 1.25])),
        "rule": str(rng.choice(["jacobian", "jacobian", "min-sum"])),
        "priors": probabilities(seed, code.n, int(rng.choice([1, q - 1]))),
        "syndrome_eps0": 0.05 if rng.random() < 0.3 else None,
    }
    if rng.random() < 0.5:
        options |= RELAY | {"solutions": int(rng.integers(1, 4))}
    return design_of(code, **options), int(rng.integers(1, 14))


def test_random_graphs_and_settings():
    assert_equal_the_model({str(seed): random_problem(seed) for seed in (1, 2, 4)}, shots=24)


def test_verilog_of_a_surface_code_circuit():
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=3,
        rounds=3,
        after_clifford_depolarization=0.01,
        before_measure_flip_probability=0.01,
        after_reset_flip_probability=0.01,
    )
    code, config = boxplus.load_code(circuit), Config(max_iter=8)
    assert export(boxplus.Decoder(code, config).design).manifest.hardware["arch"] == "folded"
    decoded = simulate(code, config, shots=150).decoded
    assert 0 < decoded.converged.sum() < 150


def test_verilog_with_relay_and_a_prior_for_each_qubit():
    code = boxplus.load_code("hp129")
    config = Config(bits=5, priors=probabilities(5, 129, 1) / 8, solutions=2, **RELAY)
    decoded = simulate(code, config, Hardware(parallelism=16), Noise(0.025), shots=100).decoded
    assert set(decoded.legs.tolist()) == {2, 3, 4}
    assert 0 < decoded.converged.sum() < 100


def test_the_banks_ask_for_block_ram():
    verilog = export(design_of(steane()), Hardware(parallelism=4)).verilog
    assert 'ram_style = "block"' in verilog


def test_bb144_takes_at_most_100_cycles_an_iteration():
    manifest = export(design_of(boxplus.load_code("bb144")), Hardware(arch="folded")).manifest
    assert manifest.hardware["parallelism"] == 24
    assert manifest.latency.per_iteration <= 100


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parallelism": 0}, "parallelism"),
        ({"parallelism": 257}, "parallelism"),
        ({"parallelism": 4, "arch": "parallel"}, "only to arch folded"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Hardware(**options)


def test_a_serial_schedule_is_refused_by_name():
    with pytest.raises(InputError, match="schedule serial"):
        export(design_of(steane(), schedule="serial"), Hardware(arch="folded"))
