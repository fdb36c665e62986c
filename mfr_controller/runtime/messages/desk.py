"""Takes trajectories and an action's goals as plain data, and answers each goal the same way."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from mfr_controller.runtime.messages.trajectory_adapter import Order, TrajectoryAdapter
from mfr_controller.runtime.trajectories.goal import Asked, Outcome
from mfr_controller.runtime.trajectories.message import Refusal

FEEDBACK_PERIOD = 0.05  # seconds of the model's time

Letter = dict[str, Any]  # plain data, with a "kind" and, for an action, the number of its "goal"


class GoalDesk:
    """A goal is answered by "refused", or by "accepted", any "feedback" and one "result"."""

    def __init__(
        self, adapter: TrajectoryAdapter, send: Callable[[Letter], None], clock: Callable[[], int]
    ) -> None:
        self._adapter, self._send, self._clock = adapter, send, clock
        self._running: tuple[int, Order] | None = None
        self._reported = 0.0

    def take(self, letter: Letter, data: Any, now: float) -> None:
        """Take a "trajectory" or a "goal", each with its serialised points, or a "cancel"."""
        if letter["kind"] != "cancel":
            self._adapter.submit(self._order(letter, data), now)
        elif self._running and self._running[0] == letter["goal"]:
            self.cancel()

    def refuse(self, letter: Letter, reason: str, now: float) -> None:
        self._adapter.refuse(self._order(letter, b""), Refusal(reason), now)

    def cancel(self) -> None:
        """Cancel the running goal, if there is one."""
        if self._running:
            self._adapter.cancel(self._running[1])

    def step(self) -> None:
        """Call this after each command."""
        t = self._adapter.supervisor.t
        if self._running is None or t - self._reported < FEEDBACK_PERIOD - 1e-9:
            return
        self._reported, follower = t, self._adapter.follower
        if (feedback := follower.feedback()) is not None:
            self._send({
                "kind": "feedback",
                "goal": self._running[0],
                "stamp": self._clock(),
                "joints": follower.config.trajectory.joints,
                "time": feedback.time,
                "index": feedback.next_point,
                "desired": feedback.desired.tolist(),
                "actual": feedback.actual.tolist(),
                "error": (feedback.desired[: len(feedback.actual)] - feedback.actual).tolist(),
            })  # fmt: skip

    def _order(self, letter: Letter, data: Any) -> Order:
        if letter["kind"] == "trajectory":
            return Order(data)
        order = Order(data, Asked(*letter["asked"]), done=partial(self._done, letter["goal"]))
        order.begun = partial(self._begun, letter["goal"], order)
        return order

    def _begun(self, goal: int, order: Order) -> None:
        self._running = goal, order
        self._reported = self._adapter.supervisor.t - FEEDBACK_PERIOD
        self._send({"kind": "accepted", "goal": goal})

    def _done(self, goal: int, outcome: Outcome) -> None:
        kind = "refused"
        if self._running and self._running[0] == goal:
            self._running, kind = None, "result"
        self._send({"kind": kind, "goal": goal, **outcome._asdict()})
