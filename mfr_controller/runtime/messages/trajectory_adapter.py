"""Feeds trajectories to a control loop, in order with the references and between the samples."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from mfr_controller.errors import InputError
from mfr_controller.runtime.journal import Entry
from mfr_controller.runtime.loop import ControlLoop
from mfr_controller.runtime.messages.adapter import MessageAdapter, Reply
from mfr_controller.runtime.tags import Tag, read_tag
from mfr_controller.runtime.trajectories.goal import Asked, Outcome
from mfr_controller.runtime.trajectories.message import (
    Refusal,
    Trajectory,
    Work,
    checksum,
    read_trajectory,
    trajectory_tag,
)

_MOST_WAITING = 16
_PATIENCE = 2.0  # seconds that a trajectory from the topic waits for control to start


@dataclass(eq=False)
class Order:
    """A serialised JointTrajectory, with what an action's goal adds to it."""

    data: Any
    asked: Asked | None = None  # None for one from the topic
    begun: Callable[[], None] = lambda: None
    done: Callable[[Outcome], None] = lambda _: None  # without `begun` before it, it is a refusal
    lead: float | None = None  # where a journal says when it starts
    received: float = field(init=False)
    early: bool = field(init=False)  # whether it came before control had started
    tag: Tag | None = field(init=False)
    reading: Work[tuple[Trajectory, int]] = field(init=False)
    read: tuple[Trajectory, int] | None = field(init=False, default=None)  # with its checksum


class TrajectoryAdapter(MessageAdapter):
    """After `submit` and after each command, call `work` for as long as `busy` is true."""

    def __init__(self, loop: ControlLoop, *, require_limit: bool = True) -> None:
        self.follower, self._say = loop.follower, loop.warn
        self.journal: Callable[[Entry], None] | None = None
        self.last_outcome = ""
        self._orders: deque[Order] = deque()
        self._running: Order | None = None
        self._now, self._said = 0.0, ("", 0.0)  # the last refusal in the log, and when
        super().__init__(loop.supervisor, require_limit=require_limit)

    @property
    def waiting(self) -> bool:
        """Whether a trajectory has come that has neither begun nor been refused."""
        return bool(self._orders)

    @property
    def busy(self) -> bool:
        """Whether `work` has something to do now."""
        return bool(self._orders) and (self._orders[0].read is None or not self._is_early())

    def reset(self) -> None:
        self.abort("The controller was reset.")
        super().reset()

    def abort(self, reason: str) -> None:
        """End every trajectory, because control stops."""
        self._refuse_waiting(reason)
        self.follower.abort(reason)

    def reference(self, message: Any, now: float) -> Reply | None:
        supervisor, tag = self.supervisor, read_tag(message)
        if self._orders:
            self._refuse_waiting("A reference came after it.")
        if self.journal is not None and not (tag and tag.lockstep):
            values, derivatives = self._read_reference(message)
            lead = supervisor.model_time(tag.stamp if tag else None, now) - supervisor.next_step
            rows = [list(values), *([] if derivatives is None else derivatives.tolist())]
            entry = Entry("reference", self._after(), lead, rows)
            self.repeat_reference(entry, now)
            self.journal(entry)
            return None
        reply = super().reference(message, now)
        self.follower.step()
        return reply

    def repeat_reference(self, entry: Entry, now: float) -> None:
        """Take a reference as a journal gives it."""
        self.supervisor.reference(entry.rows[0], now, entry.rows[1:] or None, lead=entry.lead)
        self.follower.step()

    def submit(self, order: Order, now: float) -> None:
        """Queue a trajectory. It is read by `work`."""
        order.received, order.tag, self._now = now, trajectory_tag(order.data), now
        order.early = not self.supervisor.running
        if order.tag and order.tag.lockstep:
            tags = [other.tag for other in self._orders]
            if order.tag.stamp == self._reference_stamp or order.tag in tags:
                return  # the plant has sent it again
        order.reading = self._read(order.data)
        self._orders.append(order)
        if len(self._orders) > _MOST_WAITING:  # the first is half read, and the last is the newest
            crowded = self._orders[1]
            self._orders.remove(crowded)
            self._refuse(crowded, Refusal("Trajectories come faster than they can be read."))

    def work(self, now: float, clock: int = 0) -> Reply | None:
        """Do a short piece of work on the oldest trajectory. `clock` is the node's, in nanoseconds.

        The reply answers a lockstep sample that waited for the trajectory.
        """
        order, self._now = self._orders[0], now
        try:
            if order.read is None:
                try:
                    next(order.reading)
                except StopIteration as done:
                    order.read = done.value
                return None
            self._begin(order, now, clock)
        except Refusal as refusal:
            self._refuse(order, refusal)
        self._orders.popleft()
        if order.tag and order.tag.lockstep:
            self._reference_stamp = order.tag.stamp
        return None if self._parked is None else self.state(self._parked, now)

    def refuse(self, order: Order, refusal: Refusal, now: float) -> None:
        """Turn a trajectory away without reading it."""
        self._now = now
        self._refuse(order, refusal)

    def cancel(self, order: Order | None = None) -> None:
        """Cancel the running trajectory, unless it is another than `order`."""
        if self.follower.active and order in (None, self._running):
            self._note(Entry("cancel", self._after()))
            self.follower.cancel()

    def _read(self, data: Any) -> Work[tuple[Trajectory, int]]:
        trajectory = yield from read_trajectory(data, self.follower.config.trajectory)
        return trajectory, (yield from checksum(data))

    def _is_early(self) -> bool:
        """Return whether the oldest trajectory should wait for the first sample."""
        supervisor = self.supervisor
        starting = supervisor.enabled and not (supervisor.running or supervisor.fault)
        return starting and not supervisor.timed_out and self._orders[0].asked is None

    def _begin(self, order: Order, now: float, clock: int) -> None:
        assert order.read is not None
        follower, (trajectory, number) = self.follower, order.read
        if order.early and now - order.received > _PATIENCE:
            raise Refusal(f"It came {now - order.received:.2g} s before the first state.")
        settings = follower.config.trajectory
        lead = follower.lead(trajectory, now, clock) if order.lead is None else order.lead
        if order.asked is None and follower.is_sample(trajectory, lead):
            follower.stream(trajectory, lead, now)
        else:
            try:
                tolerances = (order.asked or Asked()).tolerances(settings)
            except InputError as error:
                tolerances = settings.tolerances
                self._say(f"{error} The default tolerances hold for this goal.")
            follower.begin(trajectory, lead, tolerances, partial(self._ended, order))
            self._running = order
        if not (order.tag and order.tag.lockstep):
            self._note(Entry("trajectory", self._after(), lead, None, number, order.asked))
        order.data = order.read = None
        order.begun()

    def _ended(self, order: Order, outcome: Outcome) -> None:
        self.last_outcome = outcome.text
        if outcome.warning:
            self._say(outcome.warning)
        order.done(outcome)

    def _refuse(self, order: Order, refusal: Refusal) -> None:
        text = f"Refused a trajectory. {refusal}"
        # A stream can bring a hundred a second, whose reasons differ only in their numbers.
        kind = "".join(letter for letter in text if letter.isalpha())
        if order.asked is not None or kind != self._said[0] or self._now - self._said[1] > 1.0:
            self._said = kind, self._now
            self._say(text)
        self.last_outcome = text
        order.data = order.read = None
        order.done(Outcome(refusal.code, str(refusal)))

    def _refuse_waiting(self, reason: str) -> None:
        while self._orders:
            self._refuse(self._orders.popleft(), Refusal(reason))

    def _after(self) -> int:
        return self.supervisor.stamp if self.supervisor.running else 0

    def _note(self, entry: Entry) -> None:
        if self.journal is not None:
            self.journal(entry)
