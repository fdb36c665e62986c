"""How quickly `mfr identify` deals with oversized logs, in a process that is capped at 1 GB.

Each log must be refused with exit status 2, except the padded one, which must be fitted. The
exit status is 1 if that fails, or if a refusal takes more than two seconds of CPU.
"""

import argparse
import os
import resource
import struct
import subprocess
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import openpyxl
from scipy.io import savemat

MAX_SECONDS, MAX_BYTES = 2.0, 10**9
IDENTIFY = "import sys; from mfr_controller.cli.main import main; sys.exit(main())"


def write(path: Path, pieces: Iterable[bytes]) -> None:
    with path.open("wb") as file:
        file.writelines(pieces)


def padded(path: Path) -> None:
    u = np.repeat([0.0, 4, -2, 6, -5], 40)
    speed = np.convolve(u, 20 * 0.1 * 0.9 ** np.arange(200))[:199]
    columns = np.column_stack([np.arange(200) / 100, u, np.r_[0, speed]])
    np.savetxt(path, columns, "%.3f", ",", header="t,u,speed", comments="")
    os.truncate(path, 10**9)


def workbook(path: Path, rows: Iterable[bytes]) -> None:
    empty, sheet = path.with_name("empty.xlsx"), "xl/worksheets/sheet1.xml"
    openpyxl.Workbook().save(empty)
    with zipfile.ZipFile(empty) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name in set(old.namelist()) - {sheet}:
            new.writestr(name, old.read(name))
        with new.open(sheet, "w") as xml:
            xml.write(old.read(sheet).partition(b"<sheetData")[0] + b"<sheetData>")
            xml.writelines(rows)
            xml.write(b"</sheetData></worksheet>")


def matlab(path: Path, megabytes: int) -> None:
    packer = zlib.compressobj(1)
    stream = packer.compress(struct.pack("<II", 14, megabytes * 10**6))
    stream += b"".join(packer.compress(bytes(10**6)) for _ in range(megabytes)) + packer.flush()
    header = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
    write(path, [header, struct.pack("<II", 15, len(stream)), stream])


CELL = b"<c><v>1</v></c>"
LOGS = {
    "a line of 20 million cells.csv": lambda path: write(path, [b"1.5," * 10**6] * 20),
    "3000 columns.csv": lambda path: write(path, [b"1.5," * 2999 + b"1\n"] * 2000),
    "20 million rows.csv": lambda path: write(path, [b"1,2,3\n" * 10**6] * 20),
    "300 MB of text.csv": lambda path: write(path, [(b"1.2345678," * 9 + b"1\n") * 11_000] * 300),
    "padded to 1 GB.csv": padded,
    "3000 columns.xlsx": lambda path: workbook(path, [b"<row>" + CELL * 3000 + b"</row>"] * 500),
    "a row of 10 million cells.xlsx": lambda path: workbook(path, [CELL * 10**5] * 100),
    "300 MB unpacked.xlsx": lambda path: workbook(path, [b"<row/>" * 10**6] * 50),
    "3000 columns.mat": lambda path: savemat(path, {"log": np.ones((4000, 3000))}),
    "1200 MB unpacked.mat": lambda path: matlab(path, 1200),
}


def identify(path: Path) -> tuple[int, float, float]:
    """Return the exit status, the seconds of CPU and the peak megabytes."""
    cap = f"import resource; resource.setrlimit({resource.RLIMIT_AS}, ({MAX_BYTES}, {MAX_BYTES}));"
    # The kernel's rusage would include this process's own peak, which a child inherits.
    peak = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read()));"
    command = [sys.executable, "-c", cap + peak + IDENTIFY, "identify", str(path)]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return done.returncode, seconds, int(done.stdout.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", metavar="TEXT", help="run the logs named with this")
    only = parser.parse_args().only
    print("| Log | Exit status | Seconds | Peak MB |\n|---|---|---|---|")
    failed = False
    for name, make in LOGS.items():
        if only not in name:
            continue
        with tempfile.TemporaryDirectory() as folder:
            make(Path(folder, name))
            status, seconds, megabytes = identify(Path(folder, name))
        print(f"| {name} | {status} | {seconds:.1f} | {megabytes:.0f} |", flush=True)
        failed |= status != 0 if make is padded else status != 2 or seconds > MAX_SECONDS
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
