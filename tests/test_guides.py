"""What the guides show in `console` blocks, as far as the `dev` extra can run it."""

import os
import subprocess
import sys
from pathlib import Path

from tests.hdl.testbench import build_testbench
from tests.test_docs import ROOT, blocks


def test_the_fpga_guides_design_passes_its_testbench(tmp_path):
    page = ROOT / "docs" / "guide-fpga.md"
    script = "".join(text for _, text in blocks(page, "sh"))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    subprocess.run(
        ["bash", "-ec", script], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True
    )
    bench = build_testbench(tmp_path, "frame_tracker.v", "rtl/steane_bp.v")
    verdict = subprocess.run(
        [bench], cwd=tmp_path, capture_output=True, text=True, timeout=60
    ).stdout
    assert verdict.startswith("PASS")
    assert verdict.splitlines()[0] in page.read_text().splitlines()
