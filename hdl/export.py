"""A decoder as one self-contained Verilog file and its manifest."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

from amaranth.hdl import Shape
from amaranth.lib import wiring

from boxplus.hdl.architectures import choose, wide_decoder
from boxplus.hdl.identifiers import comment_text
from boxplus.hdl.library import to_verilog
from boxplus.hdl.manifest import MANIFEST_FILE, Manifest, describe, write_folder
from boxplus.hdl.options import Hardware
from boxplus.model.codes.code import Code
from boxplus.model.config import Config
from boxplus.model.design import Design, resolve
from boxplus.model.files.output import AnyPath


@dataclass(frozen=True)
class Export:
    """A decoder's Verilog text, and what it is."""

    verilog: str
    manifest: Manifest


def build_decoder(design: Design, hardware: Hardware) -> tuple[wiring.Component, Hardware]:
    """The top component, which has a `latency`, and the options with every choice made."""
    hardware = choose(design, hardware)
    return wide_decoder(design, hardware), hardware


def _ports(top: wiring.Component) -> dict[str, dict[str, Any]]:
    members = {"clk": wiring.In(1), "rst": wiring.In(1), **top.signature.members}
    return {
        name: {
            "direction": "input" if member.flow == wiring.In else "output",
            "width": Shape.cast(member.shape).width,
        }
        for name, member in members.items()
    }


def _banner(design: Design, manifest: Manifest) -> str:
    options = design.options | manifest.hardware
    if "priors" in options:
        options["priors"] = f"in {MANIFEST_FILE}"
    lines = [
        f"Belief-propagation decoder, written by boxplus {manifest.head['boxplus_version']}.",
        f"Code: {comment_text(design.code.name)}, SHA-256 {design.code.digest}",
        f"Latency: at most {manifest.latency.worst} cycles",
        *(f"  {name} = {value}" for name, value in options.items()),
    ]
    return "".join(f"// {line}\n" for line in lines)


def export(design: Design, hardware: Hardware | None = None) -> Export:
    """Generate a design's Verilog. The same design and options always give the same bytes."""
    top, hardware = build_decoder(design, hardware or Hardware())
    options = {name: value for name, value in asdict(hardware).items() if value is not None}
    manifest = Manifest(describe(design, "verilog"), options, _ports(top), top.latency)
    return Export(_banner(design, manifest) + to_verilog(top, hardware.name), manifest)


def write_verilog(
    code: Code,
    config: Config,
    out: AnyPath,
    hardware: Hardware | None = None,
    *,
    inputs: Iterable[AnyPath] = (),
) -> Manifest:
    """Write a decoder's Verilog and its manifest into the folder `out`.

    Args:
        inputs: Files that must not be overwritten.
    """
    exported = export(resolve(code, config), hardware)
    manifest = exported.manifest
    files = {manifest.verilog_file: exported.verilog, MANIFEST_FILE: manifest.to_json()}
    write_folder(out, files, inputs)
    return manifest
