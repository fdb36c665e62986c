"""The controller's side of the action: goals come in, and verdicts and feedback go out."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from mfr_controller.runtime.trajectory_adapter import Order, TrajectoryAdapter
from mfr_controller.runtime.trajectory_goal import Asked, Outcome

FEEDBACK_PERIOD = 0.05  # seconds of the model's time

Letter = dict[str, Any]  # plain data, with the keys "kind" and "goal"


class GoalDesk:
    """A goal is answered by "refused", or by "accepted", any "feedback" and one "result"."""

    def __init__(
        self, adapter: TrajectoryAdapter, send: Callable[[Letter], None], clock: Callable[[], int]
    ) -> None:
        self._adapter, self._send, self._clock = adapter, send, clock
        self._running: tuple[int, Order] | None = None
        self._reported = 0.0

    def take(self, letter: Letter, data: Any, now: float) -> None:
        """Take a "goal" with its serialised trajectory, or a "cancel"."""
        goal = letter["goal"]
        if letter["kind"] == "goal":
            order = Order(data, Asked(*letter["asked"]), done=partial(self._done, goal))
            order.begun = partial(self._begun, goal, order)
            self._adapter.submit(order, now)
        elif self._running and self._running[0] == goal:
            self.cancel()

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

    def _begun(self, goal: int, order: Order) -> None:
        self._running = goal, order
        self._reported = self._adapter.supervisor.t - FEEDBACK_PERIOD
        self._send({"kind": "accepted", "goal": goal})

    def _done(self, goal: int, outcome: Outcome) -> None:
        kind = "refused"
        if self._running and self._running[0] == goal:
            self._running, kind = None, "result"
        self._send({"kind": kind, "goal": goal, **outcome._asdict()})
