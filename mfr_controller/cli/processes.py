"""The node processes of `mfr run`: starting them, showing their progress, ending them."""

from __future__ import annotations

import os
import re
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Mapping
from typing import Any

from mfr_controller.cli.progress import progress_bar
from mfr_controller.errors import InputError, MfrError
from mfr_controller.nodes.launcher import LAUNCHER_VARIABLE

_PROGRESS = re.compile(r"\bStep (\d+) of \d+")
_ENDED = re.compile(r"\[INFO\].*: Ended at t = ")
_PATIENCE = 15.0  # seconds for a node to end after it is asked to


class Processes:
    """However the `with` block ends, every node is stopped, in an order that loses nothing."""

    def __init__(self, steps: int) -> None:
        self._nodes: list[tuple[str, subprocess.Popen[str], bool]] = []
        self._readers: list[threading.Thread] = []
        self._done: dict[int, int] = {}
        self._ended: set[int] = set()  # the plants that have written their trace
        self._bar = progress_bar(total=steps, smoothing=0)
        self._interrupted = False

    def __enter__(self) -> Processes:
        signals = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
        self._handlers = {number: signal.signal(number, self._interrupt) for number in signals}
        return self

    def __exit__(self, kind: Any, *_: object) -> None:
        # Plants first, then controllers, and the recorder last so that it hears them all.
        plants, recorders = self._named("plant_node"), self._named("record_node")
        controllers = self._named("mfr_node", "lqr_node")
        _signal(plants)
        give_up = time.monotonic() + _PATIENCE
        while self._plants_run() and time.monotonic() < give_up:
            time.sleep(0.02)
        _signal(controllers)
        _join(plants + controllers)  # both wait until the recorder has their messages
        _signal(recorders)
        _join(recorders)
        for reader in self._readers:
            reader.join()
        self._bar.close()
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        if kind is None:
            self._require_health()

    def start(
        self, node: str, arguments: list[str], names: Mapping[str, str], *, ends_run: bool = False
    ) -> None:
        """Start a node. In what it prints, each key of `names` is replaced by its value."""
        local = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
        process = subprocess.Popen(
            [sys.executable, "-m", "mfr_controller.nodes", node, *arguments],
            env={**local, **os.environ, LAUNCHER_VARIABLE: str(os.getpid())},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            start_new_session=True,  # Ctrl-C reaches us alone, so that we choose the order
        )
        self._nodes.append((node, process, ends_run))
        self._readers.append(threading.Thread(target=self._read, args=(process, names)))
        self._readers[-1].start()

    def wait(self) -> None:
        """Return when every plant has ended, or on a signal."""
        while not self._interrupted and self._plants_run():
            self._require_health()
            if any(process.poll() is not None for _, process, ends in self._nodes if not ends):
                raise MfrError("A node ended before the run did.")
            self._bar.update(sum(list(self._done.values())) - self._bar.n)
            time.sleep(0.05)

    def _named(self, *names: str) -> list[subprocess.Popen[str]]:
        return [process for name, process, _ in self._nodes if name in names]

    def _plants_run(self) -> bool:
        plants = [process for _, process, ends_run in self._nodes if ends_run]
        return any(plant.poll() is None and plant.pid not in self._ended for plant in plants)

    def _require_health(self) -> None:
        for name, process, ends in self._nodes:
            status = process.poll()
            # A plant that diverged has status 1, and a trace to show for it.
            if status and not (ends and status == 1) and status != -signal.SIGINT:
                error = InputError if status == 2 else MfrError
                raise error(f"{name} stopped with status {status}.")

    def _interrupt(self, *_: object) -> None:
        self._interrupted = True

    def _read(self, process: subprocess.Popen[str], names: Mapping[str, str]) -> None:
        assert process.stdout is not None
        with process.stdout as lines:
            for line in lines:
                if match := _PROGRESS.search(line):
                    self._done[process.pid] = int(match[1])
                elif _ENDED.search(line):
                    self._ended.add(process.pid)
                elif "[INFO]" not in line:
                    for name, shown in names.items():
                        line = line.replace(name, shown)
                    self._bar.write(line.rstrip(), file=sys.stderr)


def _signal(processes: list[subprocess.Popen[str]]) -> None:
    for process in processes:
        process.send_signal(signal.SIGINT)


def _join(processes: list[subprocess.Popen[str]]) -> None:
    for process in processes:
        try:
            process.wait(_PATIENCE)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
