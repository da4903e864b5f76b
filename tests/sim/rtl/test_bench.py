"""The bench must fail when a decoder is wrong, in each way that it claims to check."""

import pytest

import boxplus
from boxplus import CheckError, Config, InputError
from boxplus.hdl.export import export
from boxplus.sim.rtl.simulate import bench_job
from boxplus.sim.rtl.simulators import tools, verilator
from boxplus.sim.rtl.simulators.runner import run_cocotb
from boxplus.sim.rtl.vectors import Vectors
from tests.hdl.parallel.farm import farm_verilog, syndromes_for

# Each saboteur wraps a good decoder. It gives one wire another value.
SABOTAGE = {
    "none": ("", "", None),
    "estimate": ("out_estimate", "good_estimate ^ 4'b1010", "in bits 1 (RTL 1), 3 (RTL 1)"),
    "converged": ("out_converged", "1", "out_converged is 1, and the model's is 0"),
    "iterations": ("out_iterations", "good_iterations + 1", "out_iterations is"),
    "unsteady": ("out_estimate", "good_estimate ^ {4{was_stalled}}", "changed while stalled"),
    "impatient": ("good_out_ready", "1", "out_valid fell"),
    "deaf": ("good_rst", "rst & ~running", "out_valid is high after a reset"),
    "greedy": ("good_in_valid", "1", "out_valid is high, but no result is due"),
    "silent": ("out_valid", "0", "out_valid stayed low"),
    "busy": ("in_ready", "0", "no result is due"),
}
WIRES = {
    "good_rst": "rst",
    "good_in_valid": "in_valid",
    "good_out_ready": "out_ready",
    "in_ready": "good_in_ready",
    "out_valid": "good_valid",
    "out_estimate": "good_estimate",
    "out_converged": "good_converged",
    "out_iterations": "good_iterations",
}
WRAPPER = """
module {name}(input clk, rst, in_valid, out_ready, input [2:0] in_syndrome,
    output in_ready, out_valid, out_converged, output [3:0] out_estimate,
    output [15:0] out_iterations);
  wire good_rst, good_in_valid, good_in_ready, good_valid, good_out_ready, good_converged;
  wire [3:0] good_estimate;
  wire [15:0] good_iterations;
  reg was_stalled = 0, running = 0;
  always @(posedge clk) was_stalled <= out_valid & ~out_ready;
  always @(posedge clk) running <= running | ~rst;
  boxplus_decoder good(.clk(clk), .rst(good_rst), .in_valid(good_in_valid),
    .in_ready(good_in_ready), .in_syndrome(in_syndrome), .out_valid(good_valid),
    .out_ready(good_out_ready), .out_estimate(good_estimate), .out_converged(good_converged),
    .out_iterations(good_iterations));
  {assignments}
endmodule
"""


def test_each_fault_is_caught():
    code = boxplus.Code.from_paulis(["XX", "ZZ", "YY"])
    decoder = boxplus.Decoder(code, Config(bits=3, eps0=0.2, max_iter=8))
    rtl = export(decoder.design)
    _, job = bench_job(rtl.manifest, Vectors.of(decoder, syndromes_for(code.graph, 64)))
    late = job | {"shots": [(*shot[:-1], shot[-1] - 1) for shot in job["shots"]]}
    faults = SABOTAGE | {"late": ("", "", "cycles, and the manifest gives")}
    texts = [rtl.verilog]
    for name, (wire, value, _) in faults.items():
        lines = (f"assign {w} = {value if w == wire else v};" for w, v in WIRES.items())
        texts.append(WRAPPER.format(name=name, assignments=" ".join(lines)))
    verilog = farm_verilog(texts, dict.fromkeys(faults, rtl.manifest.ports))
    jobs = dict.fromkeys(SABOTAGE, job) | {"late": late}
    reports = run_cocotb(verilog, "farm", "tests.hdl.parallel.farm_bench", jobs)
    assert "mismatch" not in reports.pop("none")
    for name, report in reports.items():
        assert faults[name][2] in report["mismatch"], name


def test_a_bench_that_fails_or_is_missing_is_no_pass():
    verilog = "module lone(input a, output b); assign b = a; endmodule"
    with pytest.raises(CheckError, match="the test apply failed"):
        run_cocotb(verilog, "lone", "tests.hdl.units.rack_bench", ["0"])
    with pytest.raises(CheckError, match="no test ran"):
        run_cocotb(verilog, "lone", "json")


def test_verilog_that_does_not_compile_is_bad_input():
    with pytest.raises(InputError, match=r"lone\.v:1"):
        run_cocotb("module lone(; endmodule", "lone", "json")


def test_gcc_takes_the_precompiled_headers(tmp_path, monkeypatch):
    monkeypatch.setenv("CXX", "g++")
    (tmp_path / "empty.cpp").touch()
    flags = ["-O0", "-DVM_TRACE=0", *verilator._precompiled_headers(), "-E", "-fpch-preprocess"]
    assert "pch_preprocess" in tools.run_tool(
        [*verilator.compiler(), *flags, "empty.cpp"], tmp_path
    )


def test_the_cache_keeps_only_finished_builds(tmp_path, monkeypatch):
    monkeypatch.setenv("BOXPLUS_CACHE", str(tmp_path))
    monkeypatch.setattr(tools, "_KEPT", 1)
    built = []
    with pytest.raises(ZeroDivisionError):
        tools.cached("kind", [1], lambda folder: 1 / 0)
    first = tools.cached("kind", [1], built.append)
    assert tools.cached("kind", [1], built.append) == first
    assert len(built) == 1
    tools.os.utime(first, (0, 0))
    assert tools.cached("kind", [2], built.append).is_dir()
    assert not first.exists()
