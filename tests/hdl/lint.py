import re
import tempfile
from pathlib import Path

from boxplus.sim.rtl.verilator import verilate

KNOWN_WAIVERS = {"CASEINCOMPLETE", "WIDTHEXPAND", "UNUSEDSIGNAL", "PROCASSINIT", "DECLFILENAME"}


def assert_clean(verilog, top):
    """Verilog-2005 that passes -Wall with only the known waivers, and has no multiplication."""
    assert set(re.findall(r"lint_off (\w+)", verilog)) <= KNOWN_WAIVERS
    assert "*" not in re.sub(r"//.*|/\*.*?\*/|\(\* .*? \*\)|@\*", "", verilog)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, f"{top}.v").write_text(verilog)
        options = ["--lint-only", "-Wall", "--default-language", "1364-2005", "--top-module", top]
        assert "%Warning" not in verilate([*options, f"{top}.v"], Path(folder))
