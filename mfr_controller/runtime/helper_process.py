"""Starting a Python process that works beside a control loop, and must never hold it up."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


def start_helper(
    module: str, function: str, *arguments: str, **options: Any
) -> subprocess.Popen[bytes]:
    """Call a function in a new process, which Ctrl-C does not reach. `options` are Popen's.

    It imports from the same folders as this one. With `python -m` the working folder would come
    first, where a user's `random.py` or a checkout of `control_msgs` would hide the real one.
    """
    program = "import sys; sys.path[:] = filter(None, sys.path); "
    program += f"from {module} import {function}; {function}(*sys.argv[1:])"
    folders = os.pathsep.join(map(os.path.abspath, sys.path))
    with _ordinary_priority_for_children():
        return subprocess.Popen(
            [sys.executable, "-c", program, *arguments],
            env={**os.environ, "PYTHONPATH": folders},
            start_new_session=True,
            **options,
        )


@contextmanager
def _ordinary_priority_for_children() -> Iterator[None]:
    """Under `chrt` a child would inherit the real-time priority, and keep the loop off its core."""
    policy = os.sched_getscheduler(0) if sys.platform == "linux" else None
    if policy is None or policy not in (os.SCHED_FIFO, os.SCHED_RR):
        yield
        return
    priority = os.sched_getparam(0)
    with suppress(OSError):
        os.sched_setscheduler(0, policy | os.SCHED_RESET_ON_FORK, priority)
    try:
        yield
    finally:
        with suppress(OSError):  # only a privileged process may clear the flag
            os.sched_setscheduler(0, policy, priority)
