"""The exported step on this computer: at two windows, and beside TinyMPC and a PID in C.

    pip install --no-deps tinympc
    python -m benchmarks.export_speed

TinyMPC's wheel pins an old NumPy. Only its C++ sources are used, so it needs no dependency.
"""

from __future__ import annotations

import importlib.util
import subprocess
import sys
import tempfile
from pathlib import Path

from mfr_controller.cli.common import print_table
from mfr_controller.config.design import design
from mfr_controller.config.load import load_config
from mfr_controller.export.folder import write_folder
from mfr_controller.export.sources import make_export

RIVALS = Path(__file__).with_name("export_rivals")
WINDOW = 0.4
OPTIMISED = ["-O2", "-DNDEBUG"]


def build(folder: Path) -> Path:
    """Compile every controller with the same options, and link them into one program."""
    if (spec := importlib.util.find_spec("tinympc")) is None or spec.origin is None:
        sys.exit("TinyMPC is missing. Install it with: pip install --no-deps tinympc")
    tiny = Path(spec.origin).parent / "codegen" / "codegen_src"
    sources, includes = [RIVALS / "pid.c"], [RIVALS, tiny / "tinympc", tiny / "include" / "Eigen"]
    for length, steps in (("short", 200), ("long", 4000)):
        for kind in ("smooth", "plain"):
            name, keys = f"{length}_{kind}", {"controller.smooth": kind == "smooth"}
            keys |= {"controller.window": WINDOW, "controller.dt": WINDOW / steps}
            config = load_config("servo", keys)
            export = make_export(config, design(config), name, "not checked", double=False)
            write_folder(folder / name, export.files)
            sources.append(folder / name / f"{name}.c")
            includes.append(folder / name)
    subprocess.run(["cc", *OPTIMISED, "-c", *sources], cwd=folder, check=True)

    # One unit for all of the C++, since Eigen takes long to compile.
    units = ["admm.cpp", "tiny_api.cpp", "rho_benchmark.cpp", "race.cpp"]
    (folder / "all.cpp").write_text("".join(f'#include "{unit}"\n' for unit in units))
    options = [*OPTIMISED, "-std=c++17", "-w", *(f"-I{path}" for path in includes)]
    objects = list(folder.glob("*.o"))
    subprocess.run(["c++", *options, "all.cpp", *objects, "-o", "race"], cwd=folder, check=True)
    return folder / "race"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        output = subprocess.run([build(Path(folder))], capture_output=True, text=True, check=True)
    results = [line.split(";") for line in output.stdout.splitlines()]
    ours = float(results[0][1])
    rows = [
        [name, f"{float(time):.4g}", f"{float(time) / ours:.3g}", f"{float(error):.1e}"]
        for name, time, error in results
    ]
    print_table([["", "ns per step", "over the first", "error after a move, rad"], *rows])


if __name__ == "__main__":
    main()
