"""Where the fits and the designs are computed, so that a live motor never waits for them."""

from __future__ import annotations

import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from importlib import import_module
from typing import Any, TypeVar

from mfr_controller.errors import MfrError
from mfr_controller.runtime.helper_process import start_helper
from mfr_controller.tuning.failures import Failure, Unsuitable

_T = TypeVar("_T")


class Worker:
    """This one computes between two samples, which only a plant that waits allows."""

    @property
    def busy(self) -> bool:
        return False

    def submit(self, function: Callable[..., _T], *arguments: Any) -> Future[_T]:
        """Start a call, with the arguments as they are now."""
        result: Future[_T] = Future()
        try:
            result.set_result(function(*arguments))
        except MfrError as error:
            result.set_exception(error)
        return result

    def close(self) -> None:
        """End any call that is running."""


class WorkerProcess(Worker):
    """A thread would not do, since it would share Python's interpreter lock with the motor's loop.

    The process ends when its input is closed, so it never outlives this one for long.
    """

    def __init__(self) -> None:
        pipe = subprocess.PIPE
        self._process = start_helper(__name__, "_serve", stdin=pipe, stdout=pipe)
        self._thread = ThreadPoolExecutor(1)
        self._last: Future[Any] | None = None

    @property
    def busy(self) -> bool:
        return self._last is not None and not self._last.done()

    def submit(self, function: Callable[..., _T], *arguments: Any) -> Future[_T]:
        self._last = self._thread.submit(self._call, pickle.dumps((function, arguments)))
        return self._last

    def close(self) -> None:
        self._process.kill()
        self._thread.shutdown()
        with suppress(OSError, ValueError):
            self._process.communicate()

    def _call(self, call: bytes) -> Any:
        calls, results = self._process.stdin, self._process.stdout
        assert calls and results
        try:
            calls.write(call)
            calls.flush()
            result = pickle.load(results)
        except (OSError, EOFError, pickle.UnpicklingError):
            text = "The process that computes the design has ended. Try again."
            raise Unsuitable(Failure.EXCEPTION, text) from None
        if isinstance(result, MfrError):
            raise result
        return result


def _serve() -> None:
    results, sys.stdout = sys.stdout.buffer, sys.stderr
    import_module(f"{__package__}.tune")  # before the motor moves, since it takes seconds
    with suppress(EOFError, BrokenPipeError):
        while True:
            function, arguments = pickle.load(sys.stdin.buffer)
            job = Worker().submit(function, *arguments)
            pickle.dump(job.exception() or job.result(), results)
            results.flush()
