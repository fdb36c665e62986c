"""The safe controller: a design under the supervisor, with its trajectories. It reads no clock."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mfr_controller.arrays import Array, finite_time
from mfr_controller.config.design import design
from mfr_controller.config.load import Config
from mfr_controller.control.design import Design
from mfr_controller.errors import InputError
from mfr_controller.runtime.bumpless import BumplessRegulator
from mfr_controller.runtime.faults import Fault
from mfr_controller.runtime.supervisor import Supervisor
from mfr_controller.runtime.trajectories.follower import TrajectoryFollower
from mfr_controller.runtime.trajectories.goal import Outcome
from mfr_controller.runtime.trajectories.points import read_points

_FIRST_STAMP = 10**9  # nanoseconds; a stamp of 0 would mean none
_NO_STATE = "No sound sample has come within safety.timeout. Check the sensors, and that t is in s."


@dataclass(frozen=True, eq=False, slots=True)
class Step:
    """What `ControlLoop.step` returns.

    Attributes
    ----------
    command
        One value per input, in the driver's units. It is always safe to send.
    fault
        None, or why `command` is the safe command.
    settled
        Whether the motion has ended, with the tracked states within `controller.tolerance`.
    message
        The fault's cause and remedy, or why the last trajectory was given up, or "".
    """

    command: Array
    fault: Fault | None
    settled: bool
    message: str = ""


class ControlLoop:
    """Users get one from `load_loop`, and have `step`, `follow`, `stop`, `reset` and `dt`.

    Messages have a time of arrival besides their stamp, so for the node and the replay a
    `TrajectoryAdapter` feeds the same `supervisor` and `follower` in place of `step` and `follow`.
    """

    def __init__(
        self,
        config: Config,
        designed: Design | None = None,
        warn: Callable[[str], None] = lambda _: None,
    ) -> None:
        self.config, self.warn = config, warn
        self.source = BumplessRegulator(designed or design(config), hold=config.safety.hold)
        self.supervisor = Supervisor(self.source, config, warn)
        self.follower = TrajectoryFollower(self.supervisor, self.source)
        self.outcome: Outcome | None = None  # of the last trajectory that `follow` began
        self._origin: float | None = None  # the first t
        self._stamp = _FIRST_STAMP  # of the last step
        self._clock = 0  # nanoseconds that have passed, even where t stood still or went back

    @property
    def dt(self) -> float:
        """The period at which `step` should be called, in seconds."""
        return self.config.dt

    @property
    def settled(self) -> bool:
        supervisor = self.supervisor
        return supervisor.running and not supervisor.timed_out and self.source.regulator.settled

    def step(self, y: Any, t: float, reference: Any = None, derivatives: Any = None) -> Step:
        """Take a sample, and return the command to send.

        Parameters
        ----------
        y : array_like, mapping or None
            The measured states, in their order or by name. None or a NaN stands for a lost sample.
        t : float
            The time of the sample in seconds, on any clock.
        reference, derivatives : array_like, optional
            As for `Controller.step`. Until a reference is given, the loop holds what it finds.

        Raises
        ------
        InputError
            If an argument is malformed, or the reference is refused. Nothing has then changed.
        """
        supervisor = self.supervisor
        u = self.advance(self._measured(y), finite_time(t), reference, derivatives)
        command = self.config.signals.to_driver(u)
        if supervisor.running:
            return Step(command, None, self.settled, self.outcome.warning if self.outcome else "")
        if supervisor.fault:
            return Step(command, supervisor.fault, False, supervisor.last_fault)
        return Step(command, Fault.NO_STATE, False, _NO_STATE)

    def advance(
        self, values: Array | None, t: float, reference: Any = None, derivatives: Any = None
    ) -> Array:
        """Take the step for a simulated plant, and return the command in the model's units."""
        supervisor = self.supervisor
        origin = t if self._origin is None else self._origin
        stamp = _FIRST_STAMP + round((t - origin) * 1e9)
        clock = self._clock + (stamp - self._stamp if stamp > self._stamp else round(self.dt * 1e9))
        now = clock / 1e9
        if reference is not None:
            supervisor.aim(reference, now, derivatives, stamp)
            self.outcome = None
        elif derivatives is not None:
            raise InputError("There are derivatives, but no reference. Give its values too.")
        if supervisor.has_timed_out(now):
            if reference is not None:  # it is new, and so waits for the restart
                supervisor.reference(reference, now, derivatives)
            if clock - self._clock > self.config.safety.timeout * 1e9:
                values = None  # no step has told the caller of this silence, so this one does
        self._origin, self._stamp, self._clock = origin, stamp, clock
        if values is not None:
            supervisor.sample(values, stamp, now, lockstep=True)
        self.follower.step()
        return supervisor.command

    def offer(self, reference: Any, derivatives: Any = None) -> None:
        """Give the next step a reference as a topic does: a refused one only brings a warning."""
        self.supervisor.reference(reference, self._clock / 1e9 + self.dt, derivatives)

    def follow(
        self, times: Any, positions: Any, velocities: Any = None, accelerations: Any = None
    ) -> None:
        """Follow a trajectory, in place of any earlier one or reference, and then hold its end.

        `times` count from the t of the last step. The other arguments have one row per time, and
        one column per tracked state. A refused trajectory raises InputError, and changes nothing.
        """
        follower, settings, now = self.follower, self.config.trajectory, self._clock / 1e9
        trajectory = read_points(settings, self._stamp, times, positions, velocities, accelerations)
        if not (self.supervisor.running or self.supervisor.fault):
            raise InputError("Control is not running. Call step with a sample first.")
        lead = follower.lead(trajectory, now)
        if follower.is_sample(trajectory, lead):
            follower.stream(trajectory, lead, now)
        else:
            follower.begin(trajectory, lead, settings.tolerances, self._ended)
        self.outcome = None

    def stop(self) -> Array:
        """Drop the reference and any trajectory, and return the safe command.

        A further step starts afresh, and holds the position that it finds.
        """
        self.follower.abort("The loop was stopped.")
        self.outcome = None
        return self.config.signals.to_driver(self.supervisor.halt())

    def reset(self) -> None:
        """Do as `stop` does, and also clear a latched fault. Whole turns stay counted."""
        self.stop()
        self.supervisor.reset(keep_turns=True)

    def retune(self, config: Config, designed: Design) -> None:
        """Pass to another design of the same plant, without a bump."""
        self.config = self.supervisor.setup = config
        self.source.swap(designed)

    def _measured(self, y: Any) -> Array | None:
        """Return the measured states in their order. The supervisor skips those not finite."""
        if y is None:
            return None
        signals = self.config.signals
        if isinstance(y, Mapping):
            if missing := [name for name in signals.sensors if name not in y]:
                raise InputError(f"The state lacks {', '.join(missing)}. Give every measured one.")
            y = [y[name] for name in signals.sensors]
        try:
            values = np.array(y, dtype=float).ravel()
        except (TypeError, ValueError, OverflowError):
            values = np.empty(0)
        if len(values) != len(signals.measured):
            raise InputError(
                f"The state is {y!r:.80}. Give one number each for {', '.join(signals.sensors)}."
            )
        return values

    def _ended(self, outcome: Outcome) -> None:
        self.outcome = outcome
        if outcome.warning:
            self.warn(outcome.warning)
