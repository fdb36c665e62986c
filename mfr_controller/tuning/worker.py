"""A process for the fits and the designs, so that a live motor never waits for them.

A thread would not do, since it would share Python's interpreter lock with the control loop.
"""

from __future__ import annotations

import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from importlib import import_module
from typing import Any

from mfr_controller.errors import MfrError
from mfr_controller.runtime.helper_process import start_helper
from mfr_controller.tuning.failures import Failure, Unsuitable


class Worker:
    """It ends when its input is closed, so it never outlives this process for long."""

    def __init__(self) -> None:
        pipe = subprocess.PIPE
        self._process = start_helper(__name__, "_serve", stdin=pipe, stdout=pipe)
        self._thread = ThreadPoolExecutor(1)
        self.ready = self.submit(int)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        return self._thread.submit(self._call, function, arguments)

    def close(self) -> None:
        self._process.kill()
        self._thread.shutdown()
        with suppress(OSError, ValueError):
            self._process.communicate()

    def _call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        calls, results = self._process.stdin, self._process.stdout
        assert calls and results
        try:
            pickle.dump((function, arguments), calls)
            calls.flush()
            result = pickle.load(results)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise Unsuitable(
                Failure.EXCEPTION, "The process that computes the design has ended. Try again."
            ) from None
        if isinstance(result, MfrError):
            raise result
        return result


def _serve() -> None:
    results, sys.stdout = sys.stdout.buffer, sys.stderr
    import_module(f"{__package__}.experiment")  # before the motor moves, since it takes seconds
    with suppress(EOFError, BrokenPipeError):
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            try:
                result = function(*arguments)
            except MfrError as error:
                result = error
            pickle.dump(result, results)
            results.flush()
