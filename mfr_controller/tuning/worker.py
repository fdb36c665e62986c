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
from typing import Any

from mfr_controller.errors import MfrError
from mfr_controller.tuning.request import Unsuitable

_PROGRAM = f"import mfr_controller.tuning.experiment, {__name__} as worker; worker._serve()"


class Worker:
    """It ends when its input is closed, so it never outlives this process for long."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            start_new_session=True,  # Ctrl-C is for the tuner alone
        )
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
            raise Unsuitable("The process that computes the design has ended. Try again.") from None
        if isinstance(result, MfrError):
            raise result
        return result


def _serve() -> None:
    results, sys.stdout = sys.stdout.buffer, sys.stderr
    with suppress(EOFError, BrokenPipeError):
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            try:
                result = function(*arguments)
            except MfrError as error:
                result = error
            pickle.dump(result, results)
            results.flush()
