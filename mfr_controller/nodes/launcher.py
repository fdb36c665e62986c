"""Noticing that the process which launched a node is gone.

SIGTERM and SIGKILL end `ros2 launch` and `ros2 run` without a signal to their children, and a node
that drove on would then be out of its user's sight.
"""

from __future__ import annotations

import os
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

LAUNCHER_VARIABLE = "MFR_PARENT"  # our own launchers put their process id in it


def find_launcher() -> int:
    """Return the launcher's process id, or 0 if the node may outlive its parent, as under nohup."""
    if (stated := os.environ.get(LAUNCHER_VARIABLE, "")).isdecimal():
        return int(stated)
    parent = os.getppid()
    with suppress(OSError):
        words = Path(f"/proc/{parent}/cmdline").read_bytes().split(b"\0")[:4]
        for program, verb in pairwise(words):
            if os.path.basename(program) == b"ros2" and verb in (b"launch", b"run"):
                return parent
    return 0


def is_ancestor(launcher: int) -> bool:
    """A launch prefix, such as a debugger, may stand between the launcher and the node."""
    process = os.getppid()
    while process > 1 and process != launcher:
        try:
            status = Path(f"/proc/{process}/stat").read_bytes()
        except OSError:
            return False
        process = int(status.rpartition(b")")[2].split()[1])  # pid (name) state ppid …
    return process == launcher
