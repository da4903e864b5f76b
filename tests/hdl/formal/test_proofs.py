"""Proofs by induction on the exported Verilog, with Yosys's SAT solver. They hold for all time."""

import functools
import re
from pathlib import Path

import pytest

import boxplus
from boxplus.hdl.export import export
from boxplus.hdl.fpga import tools
from boxplus.model.design import resolve

BUSES = {"ports": {}, "axis": {"bus": "axis", "data_width": 8}}
PROVED, REFUTED = "Induction step proven: SUCCESS!", "model found for base case: FAIL!"


@functools.cache
def decoder(bus):
    # Its 9 checks and 12 bits of estimate make two bytes each way. It is not the model that is
    # proved here, so any graph will do on which some shots converge and some do not.
    rows = [[(column - row) % 12 in (0, 3) for column in range(12)] for row in range(8)]
    code = boxplus.Code.from_classical([*rows, rows[0]])
    design = resolve(code, boxplus.Config(bits=3, max_iter=3, eps0=0.1))
    return export(design, boxplus.Hardware(**BUSES[bus]))


def prove(bus, folder, fault=None, **claims):
    """The log of a proof. A fault is a pattern in the Verilog, and what replaces it."""
    rtl = decoder(bus)
    verilog, latency = rtl.verilog, rtl.manifest.latency
    if fault:
        verilog, count = re.subn(*fault, verilog, count=1)
        assert count == 1
    macros = {"checks": 9, "bits": 12, "worst": latency.worst, **vars(latency), **claims}
    (folder / "design.v").write_text(verilog)
    (folder / "proof.v").write_text(harness := Path(__file__).with_name(f"{bus}.v").read_text())
    probes = "".join(
        f"connect -nounset -set {wire} {scope}.{wire}; "
        for wires, scope in re.findall(r"wire (.*);  // inside (.*)", harness)
        for wire in wires.split(", ")
    )
    defines = " ".join(f"-D{name.upper()}={value}" for name, value in macros.items())
    script = (
        f"read_verilog design.v; read_verilog -formal {defines} proof.v; hierarchy -top proof; "
        "setattr -mod -unset keep_hierarchy; proc -norom; flatten; memory; async2sync; "
        f"cd proof; {probes}opt_clean; check -assert; sat -tempinduct -prove-asserts -maxsteps 16"
    )
    tools.run("yosys", ["-q", "-l", "yosys.log", "-p", script], folder)
    return (folder / "yosys.log").read_text()


@pytest.mark.parametrize("bus", BUSES)
def test_the_handshake_and_the_latency_hold_for_ever(bus, tmp_path):
    assert PROVED in prove(bus, tmp_path)


@pytest.mark.parametrize("bus", BUSES)
def test_the_bound_is_tight(bus, tmp_path):
    assert REFUTED in prove(bus, tmp_path, worst=decoder(bus).manifest.latency.worst - 1)


@pytest.mark.parametrize(
    ("bus", "fault"),
    [
        ("ports", (r"\.out_ready\(out_ready\)", ".out_ready(1'b1)")),
        ("ports", (r"(variable_0 \([^;]*)\.update\([^)]*\)", r"\1.update(1'b1)")),
        ("axis", (r"too_long <= (?!1'h0)[^;]*;", "too_long <= 1'h0;")),
    ],
    ids=["a result that does not wait", "an estimate that moves", "a long frame unflagged"],
)
def test_a_planted_fault_is_found(bus, fault, tmp_path):
    assert REFUTED in prove(bus, tmp_path, fault)
