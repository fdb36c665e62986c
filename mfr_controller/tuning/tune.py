"""A whole run of the tuner, from a link to the files."""

from __future__ import annotations

import logging
import signal
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mfr_controller.arrays import Array
from mfr_controller.errors import InputError
from mfr_controller.runtime.function_link import FunctionLink
from mfr_controller.runtime.link import Link
from mfr_controller.tuning.axis import Axis
from mfr_controller.tuning.experiments.one_axis import OneAxis
from mfr_controller.tuning.failures import Interrupted
from mfr_controller.tuning.joints import Joints, pick_joint
from mfr_controller.tuning.outputs import Outcome, check_output, write_outputs
from mfr_controller.tuning.request import DEFAULT_JOINT, Request, travel_for
from mfr_controller.tuning.runner import Runner

_SIGNALS = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP")]


def tune(
    read: Callable[[], Any],
    write: Callable[[Array], Any],
    *,
    out: str | Path,
    u_max: float,
    travel: float | None = None,
    joints: Sequence[str] | None = None,
    joint: str | None = None,
    others: Sequence[float] = (),
    window: float | None = None,
    speed: bool = False,
    ignore_velocity: bool = False,
    timeout: float | None = None,
    lockstep: bool = False,
) -> Outcome:
    """Move an unknown motor, and write a parameter file that has been verified on it.

    Parameters
    ----------
    read
        Waits for the next sample, and returns (t, positions, velocities or None).
    write
        Sends one command per joint. Whatever happens, its last call has the safe command.
    lockstep
        Whether the plant waits while the tuner computes, as a simulation does.

    The other keywords are the flags of `mfr tune`.

    Raises
    ------
    MfrError
        If no parameter file is written. The recording and the plot are kept all the same.
    """
    if not (callable(read) and callable(write)):
        raise InputError("read or write is no function. Pass the functions, without calling them.")
    if joints is None:
        joints = [joint or DEFAULT_JOINT]
    names = [joints] if isinstance(joints, str) else list(joints)
    if not names or not all(isinstance(name, str) and name for name in names):
        raise InputError(f"joints is {joints!r:.80}. Give a name for each joint.")
    picked = pick_joint(joint, names, "joints")
    travel = travel_for(travel, speed)
    request = Request(u_max, travel, picked, window, speed, ignore_velocity, timeout)
    check_output(Path(out))
    link = FunctionLink(read, write, names, lockstep=lockstep)
    say = logging.getLogger("mfr_controller").info
    with deferred_signals() as check:
        outcome = tune_over(link, request, Path(out), others, say, check)
    if outcome.error:
        raise outcome.error
    return outcome


def tune_over(
    link: Link,
    request: Request,
    out: Path,
    others: Sequence[float] = (),
    say: Callable[[str], None] = lambda _: None,
    check: Callable[[], None] = lambda: None,
    *,
    keys: Mapping[str, Any] | None = None,
    note: str = "",
    plot: bool = True,
) -> Outcome:
    """Run the tuner, and write what it has to show. `keys` and `note` go into the file."""
    joints = Joints(request, link.joints, others)
    if joints.others:
        say(joints.description())
    axis = Axis(request, joints)
    experiment = OneAxis(axis, say)
    error = Runner(link, axis, check).run(experiment)
    return write_outputs(experiment, error, out, keys or {}, [joints.note(), note], plot=plot)


@contextmanager
def deferred_signals() -> Iterator[Callable[[], None]]:
    """Only take note of a signal, so that the safe command goes out and the files are written.

    The function that this yields raises Interrupted once a signal has come.
    """
    signalled: list[int] = []

    def check() -> None:
        if signalled:
            raise Interrupted

    numbers = _SIGNALS if threading.current_thread() is threading.main_thread() else []
    before = [signal.signal(number, lambda n, _: signalled.append(n)) for number in numbers]
    try:
        yield check
    finally:
        for number, handler in zip(numbers, before):
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
