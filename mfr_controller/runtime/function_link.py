"""A link made of two of the user's functions."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.runtime.link import Link, LinkError, Sample

_LAST_READ = 0.5  # seconds for which the end waits for a `read` that has not returned


class FunctionLink(Link):
    """`read` runs in a thread of its own, so that the caller can act while it hangs.

    It is called only when a sample is wanted, so on a healthy link it takes turns with `write`.
    """

    def __init__(
        self,
        read: Callable[[], Any],
        write: Callable[[Array], Any],
        joints: Sequence[str],
        *,
        lockstep: bool,
    ) -> None:
        self._read, self._write, self.joints, self.lockstep = read, write, joints, lockstep
        self._wanted: SimpleQueue[bool] = SimpleQueue()
        self._answers: SimpleQueue[Sample | BaseException] = SimpleQueue()
        self._reader = threading.Thread(target=self._serve, name="mfr read", daemon=True)
        self._reading = False

    def read(self, patience: float) -> Sample | None:
        if self._reader.ident is None:
            self._reader.start()
        if not self._reading:
            self._reading = True
            self._wanted.put(True)
        try:
            answer = self._answers.get(timeout=patience)
        except Empty:
            return None
        self._reading = False
        if isinstance(answer, BaseException):
            raise answer
        return answer

    def write(self, commands: Array) -> None:
        self._write(commands.copy())

    def finish(self, safe: Array) -> None:
        """Try twice, since a passing error of the bus may be what has ended the run."""
        self._wanted.put(False)
        try:
            with suppress(Exception):
                return self.write(safe)
            self.write(safe)
        finally:
            if self._reader.is_alive():
                self._reader.join(_LAST_READ)

    def _serve(self) -> None:
        while self._wanted.get():
            try:
                self._answers.put(self._sample(self._read()))
            except BaseException as error:  # it is raised again in the caller's thread
                self._answers.put(error)

    def _sample(self, result: Any) -> Sample:
        size = len(self.joints)
        try:
            t, *fields = (math.nan, None, None) if result is None else result
            positions, velocities = (
                [math.nan] * size if field is None else np.array(field, float).ravel().tolist()
                for field in fields
            )
            if len(positions) == len(velocities) == size:
                return Sample(float(t), positions, velocities)
        except (TypeError, ValueError, OverflowError):
            pass
        raise LinkError(
            f"read() returned {result!r:.100}. Return (t, positions, velocities or None), with "
            f"one value each for {', '.join(self.joints)}."
        )
