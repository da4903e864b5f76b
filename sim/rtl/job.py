"""How a cocotb test, which runs inside the simulator, gets its job and hands back a report."""

import json
from pathlib import Path
from typing import Any

JOB_FILE = "job.json"
REPORT_FILE = "report.json"


def read_job() -> Any:
    return json.loads(Path(JOB_FILE).read_text())


def write_report(report: Any) -> None:
    Path(REPORT_FILE).write_text(json.dumps(report))
