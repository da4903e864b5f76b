from boxplus.sim.rtl.simulators.tools import run_tool
from boxplus.sim.rtl.simulators.verilator import compiler, link_flags, verilate


def build_testbench(folder, *arguments, level="-O0"):
    """Compile a folder's testbench.v, with some macros and files, into a program of its own."""
    options = ["--cc", "--main", "--timing", "--default-language", "1364-2005", "-Wno-lint"]
    verilate([*options, "testbench.v", *arguments], folder)
    sources = [file.name for file in (folder / "obj_dir").glob("*.cpp")]
    sources += ["verilated.cpp", "verilated_threads.cpp", "verilated_timing.cpp"]
    (folder / "all.cpp").write_text("".join(f'#include "{name}"\n' for name in sources))
    flags = [level, "-std=gnu++20", "-DVL_TIME_CONTEXT", "-Iobj_dir"]
    run_tool([*compiler(), *flags, "all.cpp", *link_flags(), "-o", "bench"], folder)
    return folder / "bench"
