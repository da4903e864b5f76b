from boxplus.hdl.fpga import tools

MODELS = {
    "ecp5": "+/lattice/cells_sim_ecp5.v",
    "ice40": "-DNO_ICE40_DEFAULT_ASSIGNMENTS +/ice40/cells_sim.v",
}


def with_cell_models(folder, target, top="boxplus_decoder"):
    """The netlist.v in a folder, with Yosys's simulation models of its cells flattened into it."""
    script = (
        f"read_verilog -defer -nowb -overwrite {MODELS[target]}; read_verilog netlist.v; "
        f"hierarchy -simcheck -top {top}; proc; flatten; opt_expr -keepdc; opt_clean -purge; "
        "write_verilog -noattr gates.v"
    )
    tools.run("yosys", ["-q", "-p", script], folder)
    return (folder / "gates.v").read_text()
