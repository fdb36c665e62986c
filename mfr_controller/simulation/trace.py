"""The record of a run, and its CSV form."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.logs.output import write_csv


@dataclass(frozen=True, eq=False)
class Trace:
    """One row per sample: time, true state, command, reference, measurement, error estimate."""

    t: Array
    x: Array
    u: Array
    r: Array
    y: Array
    e: Array | None = None

    def write(self, path: Path) -> None:
        """Write the columns t, x1…, u1…, r1…, y1… and e1…."""
        blocks = {name: block for name in "xurye" if (block := getattr(self, name)) is not None}
        header = [f"{name}{i + 1}" for name, block in blocks.items() for i in range(block.shape[1])]
        write_csv(path, ["t", *header], [self.t, *blocks.values()])

    @classmethod
    def read(cls, path: Path) -> Trace:
        """Read a file from `write`, without its error estimate."""
        with path.open() as file:
            letters = np.array([name[0] for name in file.readline().split(",")])
            table = np.loadtxt(file, delimiter=",", ndmin=2)
        return cls(table[:, 0], *(table[:, letters == name] for name in "xury"))
