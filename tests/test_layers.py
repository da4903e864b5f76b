"""Imports run one way: cli, sim, hdl, model."""

import ast
from pathlib import Path

import pytest

import boxplus

PACKAGE = Path(boxplus.__file__).parent
ABOVE = {
    "model": ["boxplus.hdl", "boxplus.sim", "boxplus.cli", "amaranth", "cocotb", "matplotlib"],
    "hdl": ["boxplus.sim", "boxplus.cli", "cocotb", "matplotlib"],
    "sim": ["boxplus.cli"],
}


def imports(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def breaches(source, layer):
    # The package's own names come from every layer.
    banned = [*ABOVE[layer], *(f"boxplus.{name}" for name in boxplus.__all__)]
    prefixes = tuple(f"{name}." for name in banned)
    return [
        name for name in imports(source) if f"{name}.".startswith(prefixes) or name == "boxplus"
    ]


@pytest.mark.parametrize("layer", ABOVE)
def test_no_layer_imports_one_above_it(layer):
    found = {path: breaches(path.read_text(), layer) for path in (PACKAGE / layer).rglob("*.py")}
    assert len(found) > 10
    assert not {path: names for path, names in found.items() if names}


@pytest.mark.parametrize(
    "line",
    ["import amaranth", "from boxplus import hdl", "from boxplus import sweep", "import boxplus"],
)
def test_the_check_sees_a_breach(line):
    assert breaches(f"def later():\n    {line}", "model")


def test_every_public_name_loads():
    assert all(getattr(boxplus, name) for name in boxplus.__all__)
