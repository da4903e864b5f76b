"""Memory circuits through sinter: boxplus beside ldpc's BP+OSD, on the same shots.

    python -m tests.benchmarks.circuits [SHOTS [WORD]]

With WORD, only the decoders whose names contain it run. The shots stay the same.
Needs the `dev` and `peers` extras. Times are CPU seconds on one thread, set-up included.
"""

import sys
import time

import sinter
import stim
from ldpc.sinter_decoders import SinterBpOsdDecoder
from qldpc import circuits, codes
from qldpc.objects import Pauli
from scipy.stats import binomtest

import boxplus
from boxplus.sinter import SinterDecoder, decoders

SEED = 2
# Chosen on other shots of these circuits.
STRONG_MEMORY = boxplus.Config(relay=True, solutions=5, alpha=1, gamma0=3 / 8, gamma_max=7 / 8)


def surface(p):
    return stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=5,
        rounds=5,
        after_clifford_depolarization=p,
        after_reset_flip_probability=p,
        before_measure_flip_probability=p,
        before_round_data_depolarization=p,
    )


def bicycle(p):
    checks = boxplus.load_code("bb72").stabilizers.toarray()
    code = codes.CSSCode(checks[:36, :72], checks[36:, 72:])
    noise = circuits.DepolarizingNoiseModel(p)
    return circuits.get_memory_experiment(code, Pauli.Z, 6, noise_model=noise)


def compare(title, circuit, shots, word, graphlike):
    # As `sinter collect` does: decomposed where stim can.
    model = circuit.detector_error_model(
        decompose_errors=graphlike, approximate_disjoint_errors=True
    )
    sampler = circuit.compile_detector_sampler(seed=SEED)
    events, flips = sampler.sample(shots, separate_observables=True)
    code = boxplus.load_code(circuit)
    print(f"\n{title}: {code.checks} detectors, {code.n} faults, {code.graph.edges} edges\n")
    print("| Decoder | Failures | Rate (95% interval) | ms a shot |\n|---|---|---|---|")
    custom = decoders() | {
        "boxplus-relay5, strong memory": SinterDecoder(STRONG_MEMORY),
        "boxplus, float": SinterDecoder(boxplus.Config(arithmetic="float")),
        "ldpc BP+OSD-CS7, min-sum 0.625": SinterBpOsdDecoder(32, osd_method="osd_cs", osd_order=7),
        "ldpc BP+OSD-CS7, product-sum": SinterBpOsdDecoder(
            32, bp_method="ps", osd_method="osd_cs", osd_order=7
        ),
    }
    for name in filter(lambda name: word in name, [*custom, *["pymatching"] * graphlike]):
        options = {"dem": model, "decoder": name, "custom_decoders": custom}
        # The first call loads compiled code.
        sinter.predict_observables(dets=events[:1], **options)
        start = time.process_time()
        predicted = sinter.predict_observables(dets=events, **options)
        each = (time.process_time() - start) / shots * 1e3
        failures = int((predicted != flips).any(axis=1).sum())
        low, high = binomtest(failures, shots).proportion_ci(method="wilson")
        rate = f"{failures / shots:.1e} ({low:.1e} to {high:.1e})"
        print(f"| {name} | {failures} of {shots} | {rate} | {each:.3f} |", flush=True)


def main():
    shots = int(sys.argv[1]) if sys.argv[1:] else 10_000
    word = sys.argv[2] if sys.argv[2:] else ""
    compare("Distance-5 surface code, 5 rounds, p = 0.004", surface(0.004), shots, word, True)
    compare("bb72, 6 rounds, p = 0.003", bicycle(0.003), shots, word, False)


if __name__ == "__main__":
    main()
