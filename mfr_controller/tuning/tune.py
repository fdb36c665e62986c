"""A whole run of the tuner, from a link to the files."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from mfr_controller.arrays import Array
from mfr_controller.errors import InputError, MfrError
from mfr_controller.runtime.function_link import FunctionLink
from mfr_controller.runtime.link import Link
from mfr_controller.tuning.axis import Axis
from mfr_controller.tuning.experiments.one_axis import OneAxis
from mfr_controller.tuning.joints import Joints, pick_joint
from mfr_controller.tuning.outputs import Outcome, check_output, write_outputs
from mfr_controller.tuning.request import DEFAULT_JOINT, Request, travel_for
from mfr_controller.tuning.runner import Runner
from mfr_controller.tuning.signals import DeferredSignals


def tune(
    read: Callable[[], Any],
    write: Callable[[Array], Any],
    *,
    out: str | Path,
    u_max: float,
    travel: float | None = None,
    joints: Sequence[str] | None = None,
    joint: str | None = None,
    others: Sequence[float] | None = None,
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
    with DeferredSignals() as signals:
        outcome = tune_over(
            link, request, Path(out), () if others is None else others, say, signals.check
        )
    signals.pass_on()
    if error := outcome.error:
        error.text += f" The recording is {outcome.recording}." if outcome.recording else ""
        raise error
    signals.check()  # one that came at the very end must keep the program from going on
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
    try:
        return write_outputs(experiment, error, out, keys or {}, [joints.note(), note], plot=plot)
    except (MfrError, OSError) as unwritten:
        if error is None:
            raise
        error.text += f" Not all files were written: {unwritten}"  # the run's own comes first
        raise error from error.__cause__
