"""The instructions, RAM and flash of an export on a Cortex-M4F, counted in the Unicorn emulator.

    sudo apt install gcc-arm-none-eabi libnewlib-arm-none-eabi
    pip install unicorn pyelftools
    python -m benchmarks.export_cortex

Each design closes the loop on its own model, with its whole steps of delay, a 4096-count encoder
and a load, through moves that clip and one that is turned round. Instructions are not cycles: a
division or a square root takes 14, and flash may add wait states.
"""

from __future__ import annotations

import math
import shutil
import subprocess
import sys
import tempfile
from collections import deque
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import unicorn
from elftools.elf.elffile import ELFFile
from unicorn import arm_const as arm

from mfr_controller.cli.common import print_table
from mfr_controller.config.design import design
from mfr_controller.config.load import Config, load_config
from mfr_controller.export.folder import write_folder
from mfr_controller.export.sources import make_export

COMPILER = "arm-none-eabi-gcc"
TARGET = ["-mcpu=cortex-m4", "-mthumb", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard"]
FLASH, RAM, SIZE = 0x0800_0000, 0x2000_0000, 0x10_0000
X, R, U, STACK = RAM + SIZE - 48, RAM + SIZE - 32, RAM + SIZE - 16, RAM + SIZE - 64
RETURN, STACK_ROOM = FLASH + SIZE - 16, 4096
DESIGN = RAM + SIZE // 2
COUNT = math.tau / 4096
GOALS = {0.0: 0.0, 0.2: 1.0, 0.8: 21.0, 1.7: 5.0, 1.8: 20.0}  # by time

SMOOTH = {"controller.smooth": True}
PLANNED = SMOOTH | {"controller.move_time": 0.5}
LEARNING = PLANNED | {"controller.adapt": True, "model.friction": 0.2}
PROTECTED = {  # what else `mfr tune` may write
    "model.offset": -0.2,
    "controller.delay": 0.0021,
    "controller.deadband": 0.001,
    "controller.input_share": 0.94,
    "controller.rate_max": [50, math.inf],
    "safety.saturation_time": 2,
    "safety.stall_input": 6,
    "safety.stop": "hold",
}
TUNED = str(Path(__file__).parents[1] / "test/stored/format_2/motor.yaml")  # by `mfr tune`


class Case(NamedTuple):
    keys: dict[str, Any]
    inertia: float = 1  # the true one over the model's
    loads: bool = True
    max_window: float | None = None
    file: str = "servo"
    optimise: str = "-O2"


CASES = {
    "smooth": Case(SMOOTH),
    "smooth, --no-load": Case(SMOOTH, loads=False),
    "smooth, -Os": Case(SMOOTH, optimise="-Os"),
    "smooth, N = 3000": Case(SMOOTH | {"controller.dt": 1e-4}),
    "smooth, a stream with two derivatives": Case(SMOOTH | {"simulation.derivatives": 2}),
    "smooth, controller.stream": Case(SMOOTH | {"controller.stream": True}),
    "smooth, position only": Case(SMOOTH | {"model.measured": ["motor/position"]}),
    "smooth, planned": Case(PLANNED),
    "smooth, planned, friction, adapt": Case(LEARNING, 2.5),
    "the same, --no-load": Case(LEARNING, 2.5, loads=False),
    "the same, delay and protection": Case(LEARNING | PROTECTED, 2.5),
    "that with --max-window 0.6": Case(LEARNING | PROTECTED, 2.5, max_window=0.6),
    "a file of mfr tune": Case({}, file=TUNED),
    "that file, -Os": Case({}, file=TUNED, optimise="-Os"),
    "plain": Case({}),
    "plain, --no-load": Case({}, loads=False),
}


class Board:
    """An emulated core that runs one export, named `unit`."""

    def __init__(self, program: Path) -> None:
        self._core = core = unicorn.Uc(
            unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS
        )
        core.ctl_set_cpu_model(arm.UC_CPU_ARM_CORTEX_M4)
        core.mem_map(FLASH, SIZE)
        core.mem_map(RAM, SIZE)
        core.mem_write(STACK - STACK_ROOM, b"\xa5" * STACK_ROOM)
        with program.open("rb") as file:
            elf, self.flash = ELFFile(file), 0
            for section in elf.iter_sections():
                if section["sh_addr"] and section["sh_type"] != "SHT_NOBITS":
                    core.mem_write(section["sh_addr"], section.data())
                    self.flash += section["sh_size"]
            table = elf.get_section_by_name(".symtab")
            self._symbols = {symbol.name: symbol["st_value"] for symbol in table.iter_symbols()}
        self._blocks: dict[tuple[int, int], int] = {}
        self._executed = 0
        core.hook_add(unicorn.UC_HOOK_BLOCK, self._count)
        self._call("unit_init", RAM)

    def step(self, x: list[float], r: list[float]) -> tuple[float, int]:
        """Return the command and its count of instructions. Derivatives may follow in `r`."""
        self._core.mem_write(X, np.float32(x).tobytes())
        self._core.mem_write(R, np.float32(r).tobytes())
        self._core.mem_write(STACK, U.to_bytes(4, "little"))  # the fifth argument
        self._executed = 0
        if fault := self._call("unit_step", RAM, X, R, R + 4 if len(r) > 1 else 0):
            sys.exit(f"The emulated controller latched fault {fault}.")
        return float(np.frombuffer(self._core.mem_read(U, 4), np.float32)[0]), self._executed

    def load(self, stored: bytes) -> int:
        """Load a design, and return the count of instructions."""
        self._core.mem_write(DESIGN, stored)
        self._executed = 0
        if code := self._call("unit_load", RAM, DESIGN, len(stored)):
            sys.exit(f"The emulated controller refused its design with code {code}.")
        return self._executed

    def stack(self) -> int:
        """Return the most bytes of stack that have been used."""
        return len(self._core.mem_read(STACK - STACK_ROOM, STACK_ROOM).lstrip(b"\xa5"))

    def _call(self, function: str, *arguments: int) -> int:
        for i, value in enumerate(arguments):
            self._core.reg_write(arm.UC_ARM_REG_R0 + i, value)
        self._core.reg_write(arm.UC_ARM_REG_SP, STACK)
        self._core.reg_write(arm.UC_ARM_REG_LR, RETURN | 1)
        self._core.emu_start(self._symbols[function] | 1, RETURN)
        return self._core.reg_read(arm.UC_ARM_REG_R0)

    def _count(self, core: unicorn.Uc, address: int, size: int, _: object) -> None:
        """Count a block's instructions, also those that a condition skips."""
        if (address, size) not in self._blocks:
            halves, count = iter(np.frombuffer(core.mem_read(address, size), "<u2").tolist()), 0
            for half in halves:
                count += 1
                if half >> 11 >= 0b11101:  # the first half of a 32-bit instruction
                    next(halves)
            self._blocks[address, size] = count
        self._executed += self._blocks[address, size]


def build(config: Config, case: Case, folder: Path) -> tuple[Board, int]:
    """Return a board with the export on it, and the bytes of its state."""
    room: dict[str, Any] = {"loads": case.loads, "max_window": case.max_window}
    export = make_export(config, design(config), "unit", "not checked", double=False, **room)
    write_folder(folder, export.files)
    link = f"-Wl,--gc-sections,-e,unit_step,-u,unit_init,-u,unit_load,-Ttext={FLASH:#x}"
    options = [*TARGET, case.optimise, "--specs=nano.specs", "-nostartfiles", link]
    subprocess.run([COMPILER, *options, "unit.c", "-lm", "-o", "unit.elf"], cwd=folder, check=True)
    return Board(folder / "unit.elf"), export.ram


def close_loop(board: Board, config: Config, inertia: float) -> tuple[list[int], float]:
    """Return the instructions of each step, and the last error."""
    A, B = config.model.at()
    dt, a, b = config.dt, -A[1, 1] / inertia, B[1, 0] / inertia
    sent = deque([0.0] * round(config.delay / dt))
    gained, q, v, counts = -math.expm1(-a * dt) / a, 0.0, 0.0, []
    for k in range(round(3 / dt)):
        goal = GOALS[max(time for time in GOALS if time <= k * dt)]
        r = [goal]
        if config.scenario.derivatives or config.motion.stream:
            sine, cosine = math.sin(3 * k * dt), math.cos(3 * k * dt)
            r = [goal + sine, 3 * cosine, -9 * sine][: config.scenario.derivatives + 1]
        u, count = board.step([round(q / COUNT) * COUNT, v][: len(config.signals.measured)], r)
        error = abs(q - r[0])
        counts.append(count)
        sent.append(u)
        push = b * (sent.popleft() - 1.0) - a * v
        q, v = q + v * dt + push * (dt - gained) / a, v + push * gained
    return counts, error


def main() -> None:
    if not shutil.which(COMPILER):
        sys.exit(f"{COMPILER} is missing: apt install gcc-arm-none-eabi libnewlib-arm-none-eabi")
    rows = [["", "median", "worst", "state, B", "stack, B", "flash, B"]]
    rows[0] += ["a load", "its stack, B", "last error, rad"]
    for title, case in CASES.items():
        config = load_config(case.file, case.keys)
        with tempfile.TemporaryDirectory() as folder:
            board, ram = build(config, case, Path(folder))
            stored = (Path(folder) / "unit.design").read_bytes()
        counts, error = close_loop(board, config, case.inertia)
        figures = [round(np.median(counts)), max(counts), ram, board.stack(), board.flash]
        figures += [board.load(stored), board.stack()] if case.loads else [0, 0]
        rows.append([title, *map(str, figures), f"{error:.1e}"])
    print_table(rows)


if __name__ == "__main__":
    main()
