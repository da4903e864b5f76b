import numpy as np
import pytest
import stim

from boxplus import InputError, load_code


def surface_circuit(rounds):
    return stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=3,
        rounds=rounds,
        after_clifford_depolarization=0.01,
    )


@pytest.mark.parametrize("decompose", [False, True])
def test_faults_are_numbered_as_stim_samples_them(decompose):
    model = surface_circuit(12).detector_error_model(decompose_errors=decompose)
    assert "repeat" in str(model)
    code = load_code(model)
    detectors, observables, faults = model.compile_sampler(seed=1).sample(300, return_errors=True)
    assert (code.kind, code.n, code.k) == ("error-model", model.num_errors, 1)
    assert np.array_equal(code.syndrome(faults), detectors)
    assert np.array_equal((code.logicals @ faults.T.astype(int)).T % 2, observables)


def test_a_circuit_gives_the_faults_and_chances_of_stims_flat_model():
    circuit = surface_circuit(12)
    code, flat = load_code(circuit), circuit.detector_error_model(flatten_loops=True)
    chances = [step.args_copy()[0] for step in flat if step.type == "error"]
    assert np.allclose(np.sort(code.priors), np.sort(chances))


def test_repeated_faults_pool_their_chance():
    text = "error(0.1) D0 L0\nerror(0.3) D1\nerror(0.2) D0 D1 ^ D1 L0\ndetector D3"
    code = load_code(stim.DetectorErrorModel(text))
    assert np.allclose(code.priors, [0.1 * 0.8 + 0.2 * 0.9, 0.3, 0])
    assert code.graph.matrix.toarray().tolist() == [[1, 0, 1], [0, 1, 0], [0, 0, 0], [0, 0, 0]]
    assert code.failed([[1, 0, 0]] * 2, [[0, 0, 1], [0, 0, 0]]).tolist() == [False, True]


def test_files_are_known_by_content(tmp_path):
    circuit = surface_circuit(3)
    for program in (circuit, circuit.detector_error_model()):
        path = tmp_path / "some file [1].txt"
        path.write_text(f"# é\n\n{program}".replace("\n", "\r\n"), "utf-16")
        assert load_code(path) == load_code(circuit)


def test_a_tag_may_hold_the_comment_sign(tmp_path):
    text = "error[gate #1](0.1) D0 L0 # a comment [with] a #\nerror(0.2) D0 D1 #[x]\n"
    (tmp_path / "a.dem").write_text(text)
    assert load_code(tmp_path / "a.dem") == load_code(stim.DetectorErrorModel(text))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.dem", "", "error model is empty"),
        ("a.txt", "detector D0", "error model is empty"),
        ("a.stim", "M 0\nDETECTOR rec[-1]", "error model is empty"),
        ("a.dem", "error(0.1) D0\nerror(1.5) D1", "line 2 of this stim detector error model"),
        ("a.dem", "repeat 2 {\nerror(0.1) D0\n}\nerror(0.1) Q1", "line 4"),
        ("a.dem", "repeat 2 {\nerror(0.1) D0", "not a readable"),
        ("a.dem", "error(0.1) D0\nerror[tag", "line 2"),
        ("a.dem", "repeat 999999999999 {\nerror(0.1) D0\n}", "more than the limit"),
        ("a.dem", "error(0.1) D0\nrepeat 999999999999 {\n}", "more than the limit"),
        ("a.dem", "error(0.1) D999999999999", "checks are more than the limit"),
        ("a.dem", "error(0.1) L999999999", "observables are more than the limit"),
        ("a.dem", "repeat 1 {\n" * 200 + "error(0.1) D0" + "\n}" * 200, "nested"),
        ("a.stim", "REPEAT 999999999999 {\nX_ERROR(0.1) 0\n}", "more than the limit"),
        ("a.stim", "H 0\nM(0.1) 0\nDETECTOR rec[-1]", "non-deterministic"),
        ("a.stim", "M(0.1) 0\nDETECTOR rec[-2]", "finds no error model"),
    ],
)
def test_refusals(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        load_code(tmp_path / name)
