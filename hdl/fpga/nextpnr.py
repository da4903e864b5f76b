"""Place and route with nextpnr."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from pathlib import Path

from boxplus.hdl.fpga import tools
from boxplus.hdl.fpga.devices import Device
from boxplus.hdl.fpga.yosys import DESIGN_JSON
from boxplus.model.errors import CheckError

# By family: the type of its constraint file, and the option and file of its routed design.
CONSTRAINT_TYPES = {"ecp5": "lpf", "ice40": "pcf"}
_ROUTED = {"ecp5": ("--textcfg", "routed.config"), "ice40": ("--asc", "routed.asc")}
_PACKERS = {"ecp5": ("ecppack", "--compress"), "ice40": ("icepack",)}
_STEPS = {"Creating initial analytic placement": "Placing", "Routing..": "Routing"}


class OverfullError(CheckError):
    """Packed into the device's logic cells, the design needs more of them than there are."""

    def __init__(self, cells: int) -> None:
        super().__init__(f"the design needs {cells:,} logic cells, more than the device has")
        self.cells = cells


@dataclass(frozen=True)
class Timing:
    """The slowest path from one register to another, after routing.

    Attributes:
        mhz: The fastest clock that it allows.
        start, end: The nets at its ends.
        logic_ns, routing_ns: Its delay in cells, and in wires.
    """

    mhz: float
    start: str
    end: str
    logic_ns: float
    routing_ns: float


def place_and_route(
    device: Device,
    constraints: str,
    folder: Path,
    *,
    speed: int | None,
    seed: int,
    pins: bool = False,
    progress: tools.Progress = tools.silent,
) -> Timing:
    """Route the netlist that `map_cells` left in a folder.

    Args:
        constraints: The text of an .lpf or .pcf file.
        speed: An ECP5's speed grade.
        pins: Whether the ports are pins, which must then all be constrained.

    Raises:
        OverfullError: As soon as the design is packed, if it cannot be placed.
    """
    tool, kind = f"nextpnr-{device.target}", CONSTRAINT_TYPES[device.target]
    (folder / f"constraints.{kind}").write_text(constraints)
    arguments = [f"--{device.name}", "--package", device.package, "--seed", str(seed)]
    arguments += ["--speed", str(speed)] * (speed is not None)
    arguments += ["--json", DESIGN_JSON, f"--{kind}", f"constraints.{kind}"]
    arguments += _ROUTED[device.target] if pins else [f"--{kind}-allow-unconstrained"]
    arguments += ["--timing-allow-fail", "--report", "timing.json", "--log", f"{tool}.log"]

    def watch(line: str) -> None:
        used = re.search(r"(?:ICESTORM_LC|TRELLIS_COMB): +(\d+)/ *(\d+)", line)
        if used and int(used[1]) > int(used[2]):
            raise OverfullError(int(used[1]))
        for mark, step in _STEPS.items():
            if mark in line:
                progress(f"{step} on {device.title}")
        if found := re.search(r"^Info: +(\d+0000) \|.*\| +(\d+)\|", line):
            progress(f"Routing on {device.title}: {int(found[2]):,} arcs to go")

    tools.run(tool, arguments, folder, progress, watch)
    return _timing(folder / "timing.json")


def _timing(path: Path) -> Timing:
    report = json.loads(path.read_text())
    ((clock, frequency),) = report["fmax"].items()
    (steps,) = (
        each["path"]
        for each in report["critical_paths"]
        if each["from"] == each["to"] == f"posedge {clock}"
    )
    wires = [step for step in steps if step["type"] == "routing"]
    routing = sum(step["delay"] for step in wires)
    logic = sum(step["delay"] for step in steps) - routing
    ends = wires[0]["net"], wires[-1]["net"]
    return Timing(round(frequency["achieved"], 2), *ends, round(logic, 2), round(routing, 2))


def pack(device: Device, folder: Path, progress: tools.Progress = tools.silent) -> bytes:
    """The image of the design that `place_and_route` left in a folder, with its pins."""
    packer, *options = _PACKERS[device.target]
    tools.run(packer, [*options, _ROUTED[device.target][1], "image"], folder, progress)
    return (folder / "image").read_bytes()
