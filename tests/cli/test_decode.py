import subprocess
import sys

import numpy as np
import pytest
import stim
from click.testing import CliRunner

import boxplus
from boxplus.cli import main


def decode(*words, stdin=None):
    return CliRunner().invoke(main, ["decode", *map(str, words)], stdin, catch_exceptions=False)


@pytest.mark.parametrize("format", ["01", "b8", "hits", "dets"])
def test_files_in_stims_formats(tmp_path, format):
    code = boxplus.load_code("bb72")
    syndromes = code.syndrome(np.random.default_rng(3).random((50, 144)) < 0.04)
    expected = boxplus.Decoder(code, boxplus.Config(bits=5)).decode_reference(syndromes)
    source, out, details = (tmp_path / name for name in ("in [1]", "out (2)", "details.csv"))
    stim.write_shot_data_file(data=syndromes > 0, path=str(source), format=format, num_detectors=72)
    formats = "--in-format", format, "--out-format", format
    result = decode(
        "bb72", "--bits", 5, "--in", source, "--out", out, "--details", details, *formats
    )
    assert (result.exit_code, result.stdout) == (0, "")
    estimates = stim.read_shot_data_file(path=str(out), format=format, num_measurements=144)
    assert np.array_equal(estimates, expected.estimates)
    table = np.loadtxt(details, delimiter=",", skiprows=1)
    assert np.array_equal(table.T, [expected.converged, expected.iterations])
    assert f"{(~expected.converged).sum()} of 50 shots did not converge" in result.stderr


def test_paulis_on_the_standard_streams():
    assert decode("surface3", "--out-format", "pauli", stdin="01100110\n00000000\n").stdout == (
        "IIIIYIIII\nIIIIIIIII\n"
    )
    faulty = decode("bb72", "--syndrome-eps", 0.02, "--out-format", "pauli", stdin="1" + "0" * 71)
    assert faulty.stdout == "I" * 72 + " 1" + "0" * 71 + "\n"


def test_no_shots_give_no_estimates():
    result = decode("five", stdin="")
    assert (result.exit_code, result.output) == (0, "")


def test_priors_from_a_file_choose_among_equal_errors(tmp_path):
    (tmp_path / "zz.txt").write_text("ZZ\n")
    for rows, estimate in (("0.2 0 0\n0 0.01 0", "XI\n"), ("0.01 0 0\n0 0.2 0", "IY\n")):
        (tmp_path / "p.txt").write_text(rows)
        words = tmp_path / "zz.txt", "--priors", tmp_path / "p.txt", "--out-format", "pauli"
        assert decode(*words, stdin="1\n").stdout == estimate


def test_an_error_model_predicts_observables(tmp_path):
    (tmp_path / "m.dem").write_text("error(0.1) D0 L1\nerror(0.1) D0 D1\nerror(0.1) D1\n")
    assert decode(tmp_path / "m.dem", stdin="10\n11\n").stdout == "100\n010\n"
    result = decode(tmp_path / "m.dem", "--observables", "--out-format", "dets", stdin="10\n11\n")
    assert result.stdout == "shot L1\nshot\n"


def test_a_code_gives_the_logical_flips_of_its_estimates(tmp_path):
    code, syndromes = boxplus.load_code("surface3"), "10000000\n00001000\n01100110\n"
    estimates, flips = (
        np.array([list(map(int, line)) for line in decode(*words, stdin=syndromes).stdout.split()])
        for words in (["surface3"], ["surface3", "--observables"])
    )
    assert flips.any()
    assert np.array_equal(flips, estimates @ code.logicals.toarray().T % 2)
    (tmp_path / "bell.txt").write_text("XX\nZZ\n")
    assert "k = 0" in decode(tmp_path / "bell.txt", "--observables").stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--in", "bad", "--out", "old"], "bad: line 2 has 5 bits, but a syndrome has 4"),
        (["--in", "old", "--out", "./old"], "also an input"),
        (["--in", "old", "--details", "old"], "also an input"),
        (["--in", "absent", "--out", "old"], "absent: cannot read"),
        (["--out", "old", "--details", "old"], "the same file"),
        (["--out", "old", "--observables", "--out-format", "pauli"], "writes bits"),
        (["--out", "old", "--q", "4", "--out-format", "pauli"], "needs a qubit code"),
    ],
)
def test_bad_input_loses_nothing(tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    files = {"bad": "0000\n00000\n", "old": "0001\n"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    result = decode("five", *words)
    assert result.exit_code == 2
    assert message in result.stderr
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


def test_a_pipe_is_answered_shot_by_shot():
    command = [sys.executable, "-c", "from boxplus.cli import main; main()", "decode", "five"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        for _ in range(2):
            process.stdin.write(b"0000\n")
            process.stdin.flush()
            assert process.stdout.readline() == b"0000000000\n"
    assert process.returncode == 0
