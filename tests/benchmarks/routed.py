"""The routed clock of parallel decoders on ECP5-85, speed grade 8.

    python -m tests.benchmarks.routed [CODE...]

The aim for bb72 is 35 ns an iteration or less. The exit status is 1 if it misses that.
"""

import resource
import sys

import boxplus
from boxplus.cli.running import print_table
from boxplus.hdl.fpga.flow import Flow
from boxplus.sim import tradeoff

CONFIG = boxplus.Config(bits=4, alpha=1.25, eps0=0.05)
AIMS_NS = {"bb72": 35}


def main(names):
    missed = False
    for name in names:
        before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        results = tradeoff.measure(
            boxplus.load_code(name),
            CONFIG,
            Flow("ecp5", route=True),
            progress=lambda text: print(text, file=sys.stderr),
        )
        seconds = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before
        print_table(*tradeoff.table(results), tradeoff.caption(results))
        made = results[0].synthesis
        print(made.failure or made.timing, f"\nThe tools took {seconds:.0f} CPU seconds\n")
        ns = made.nanoseconds(made.manifest.latency.per_iteration)
        missed |= ns is None or ns > AIMS_NS.get(name, ns)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or ["bb72"]))
