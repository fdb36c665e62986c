"""Putting signals off, so that the safe command goes out and the files are written."""

from __future__ import annotations

import signal
import threading
from typing import Any

from mfr_controller.tuning.failures import Interrupted

_ENDING = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP")]


class DeferredSignals:
    """Within `with`, a signal is only noted. Other threads than the main one get no signals."""

    def __init__(self) -> None:
        self._noted: list[int] = []
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> DeferredSignals:
        for number in _ENDING if threading.current_thread() is threading.main_thread() else ():
            under_nohup = number.name == "SIGHUP" and signal.getsignal(number) is signal.SIG_IGN
            if not under_nohup:
                self._handlers[number] = signal.signal(number, lambda n, _: self._noted.append(n))
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def check(self) -> None:
        if self._noted:
            raise Interrupted

    def pass_on(self) -> None:
        """Let each signal do now what the program has it do. `check` stands in for plain Ctrl-C."""
        for number in dict.fromkeys(self._noted):
            if self._handlers[number] is not signal.default_int_handler:
                signal.raise_signal(number)
