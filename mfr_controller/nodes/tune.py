"""The node of `mfr tune`: it carries samples to the tuner and its commands to the driver."""

from __future__ import annotations

import gc
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import rclpy
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray

from mfr_controller.errors import InputError
from mfr_controller.nodes import topics
from mfr_controller.nodes.distributions import make_executor, subscribe_with_info
from mfr_controller.nodes.enabled import EnabledTopic
from mfr_controller.nodes.inbox import STATE_DEPTH, StateInbox
from mfr_controller.nodes.parameters import start_ros
from mfr_controller.nodes.wire import CommandEncoder
from mfr_controller.runtime.state_message import StateMessage
from mfr_controller.runtime.tags import Tag
from mfr_controller.tuning.failures import Failure, TuningError
from mfr_controller.tuning.joints import Joints, pick_joint
from mfr_controller.tuning.request import INTERRUPTED, Request
from mfr_controller.tuning.tuner import SAFE_COMMAND, Tuner, compute_now
from mfr_controller.tuning.worker import Worker

_DISCOVERY = 2.0  # seconds in which other publishers and joints may still turn up
_PATIENCE = 20.0  # seconds to wait for the driver
_MATCHED = 0.5  # seconds from seeing a subscriber until it has surely seen us
_LOCKSTEP_TIMEOUT = 5.0  # seconds; a plant that waits is in no danger
_HELD_UP = 0.1  # seconds between two calls of the watchdog
_SAFE_REPEATS = 5


@dataclass(frozen=True)
class Wiring:
    """`joint` None picks the only joint, and an empty `order` takes that of the state."""

    state_topic: str
    command_topic: str
    joint: str | None
    order: Sequence[str]
    others: Sequence[float]
    ros_arguments: Sequence[str]


@dataclass(frozen=True)
class LiveRun:
    tuner: Tuner
    joints: Joints
    scalar: bool  # whether the driver takes a Float64


def tune_live(
    request: Request, wiring: Wiring, say: Callable[[str], None], stopping: Callable[[], bool]
) -> LiveRun:
    """Find the driver and run the tuner. What is raised before the first command is an MfrError."""
    start_ros(["--ros-args", *wiring.ros_arguments])
    worker, executor = Worker(), make_executor()
    try:
        node = TuneNode(wiring)
        executor.add_node(node)

        def wait(condition: Callable[[], Any], seconds: float) -> bool:
            give_up = time.monotonic() + seconds
            while not condition() and time.monotonic() < give_up:
                if stopping():
                    raise TuningError(Failure.INTERRUPTED, INTERRUPTED)
                executor.spin_once(timeout_sec=0.02)
            return bool(condition())

        say(f"Looking for the driver on {node.state_topic} and {node.command_topic}.")
        run = node.connect(request, worker, say, wait)
        gc.collect()
        gc.freeze()  # later collections then skip all that was imported, and stay short
        try:
            node.start(run)
            while not run.tuner.done:
                executor.spin_once(timeout_sec=0.02)
                if stopping():
                    run.tuner.end(INTERRUPTED)
        except Exception as error:  # the recording is worth most when the cause is not known
            run.tuner.end(f"The tuner failed with {type(error).__name__}: {error}")
        finally:
            node.stop()
        return run
    finally:
        worker.close()
        executor.shutdown()
        rclpy.try_shutdown()


class TuneNode(Node):
    def __init__(self, wiring: Wiring) -> None:
        super().__init__("tune_node", start_parameter_services=False)
        self._wiring, self._group = wiring, ReentrantCallbackGroup()
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)
        try:
            self.state_topic = self.resolve_topic_name(wiring.state_topic)
            self.command_topic = self.resolve_topic_name(wiring.command_topic)
        except (NameValidationException, RuntimeError):
            raise InputError(
                f"{wiring.state_topic!r} or {wiring.command_topic!r} is no name of a topic. "
                "Use letters, digits, _ and /."
            ) from None
        queue = QoSProfile(depth=STATE_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)

        def create(**options: Any) -> Any:
            topic = wiring.state_topic
            return self.create_subscription(
                JointState, topic, qos_profile=queue, raw=True, **options
            )

        states = subscribe_with_info(create, self._on_state, self._group)
        self._inbox = StateInbox(states, 0.0, lambda *_: None)
        self._seen: dict[str, StateMessage] = {}  # the newest message of each joint
        self._run: LiveRun | None = None
        self._commands: Any = None
        self._began = self._heard = self._polled = 0.0
        self._pace = 1.0  # of the samples' clock, against the wall's
        self._tag: Tag | None = None  # of the lockstep sample to answer
        self._enabled = True
        EnabledTopic(self, self._on_enabled)

    def subscribe(self, kind: Any, topic: str, callback: Any, qos: Any, **_: Any) -> Any:
        return self.create_subscription(kind, topic, callback, qos, callback_group=self._group)

    def every(self, period: float, callback: Any) -> None:
        self.create_timer(period, callback, callback_group=self._group, clock=self._steady)

    def connect(
        self,
        request: Request,
        worker: Worker,
        say: Callable[[str], None],
        wait: Callable[[Callable[[], Any], float], bool],
    ) -> LiveRun:
        """Wait for both of the driver's ends, and make sure that nothing else commands it."""
        wiring, began = self._wiring, time.monotonic()
        if not wait(lambda: self._seen, _PATIENCE):
            raise TuningError(
                Failure.LINK,
                f"No JointState came on {self.state_topic} in {_PATIENCE:g} s. Start the driver, "
                "and check ROS_DOMAIN_ID and --state-topic.",
            )
        wait(lambda: False, max(began + _DISCOVERY - time.monotonic(), _MATCHED))
        joint = pick_joint(wiring.joint, list(self._seen), self.state_topic)
        request, state = replace(request, joint=joint), self._seen[joint]
        fields = ("position", "velocity") if request.speed else ("position",)
        if not any(math.isfinite(_value(state, joint, field)) for field in fields):
            raise TuningError(
                Failure.LINK,
                f"{self.state_topic} has no {' or '.join(fields)} for {joint}. Have the driver "
                "fill it in. With --speed, a velocity is enough.",
            )
        if not wait(lambda: self.count_subscribers(self.command_topic), _PATIENCE):
            raise TuningError(
                Failure.LINK,
                f"Nothing subscribes to {self.command_topic}. Name the driver's topic with "
                "--command-topic.",
            )
        kinds = {end.topic_type for end in self.get_subscriptions_info_by_topic(self.command_topic)}
        scalar = kinds == {"std_msgs/msg/Float64"}
        if not scalar and "std_msgs/msg/Float64MultiArray" not in kinds:
            raise TuningError(
                Failure.LINK,
                f"{self.command_topic} takes {', '.join(sorted(kinds))}. Name a topic of "
                "Float64MultiArray or Float64 with --command-topic.",
            )
        joints = Joints(
            request, [joint] if scalar else wiring.order or state.shape.names, wiring.others
        )
        if objection := self._objection():
            raise TuningError(Failure.LINK, objection)
        kind = Float64 if scalar else Float64MultiArray
        self._commands = self.create_publisher(kind, wiring.command_topic, topics.NEWEST)
        self._encoder = CommandEncoder(len(joints.array(0.0)), scalar=scalar)
        wait(lambda: self._commands.get_subscription_count() and worker.ready.done(), _PATIENCE)
        wait(lambda: False, _MATCHED)
        if objection := self._objection():
            raise TuningError(Failure.LINK, objection)
        if joints.others:
            say(joints.description())
        lockstep = state.tag is not None and state.tag.lockstep
        return LiveRun(
            Tuner(request, say, compute_now if lockstep else worker.submit), joints, scalar
        )

    def start(self, run: LiveRun) -> None:
        self._run = run
        self._began = self._heard = self._polled = time.monotonic()
        self.every(0.02, self._on_watchdog)

    def stop(self) -> None:
        """Send the safe command several times, since the driver may subscribe best effort."""
        if self._run is not None:
            self._run.tuner.end(INTERRUPTED)
            for _ in range(_SAFE_REPEATS):
                self._send(self._run, SAFE_COMMAND)
                self._tag = None
                time.sleep(0.01)
            self._commands.wait_for_all_acked(Duration(seconds=0.2))

    def _on_state(self, data: bytes, info: Any) -> None:
        if (first := self._inbox.decode(data)) is None:
            return
        for state, age in self._inbox.newest(first, info):
            self._seen.update(dict.fromkeys(state.shape.names, state))
            run, now = self._run, time.monotonic()
            if run is None or run.tuner.request.joint not in state.shape.names:
                continue
            tuner, joint = run.tuner, run.tuner.request.joint
            self._tag = state.tag if state.tag and state.tag.lockstep else None
            if age > tuner.timeout and not self._tag:
                continue
            position, velocity = _value(state, joint, "position"), _value(state, joint, "velocity")
            if tuner.sample(position, velocity, state.stamp, now - age):
                self._heard = time.monotonic()
                self._began = self._began if tuner.axis.row else now
                self._pace = (tuner.axis.t + 0.1) / (now - self._began + 0.1)
            if run.joints.others:
                self._watch_others(run)
            self._send(run, tuner.command)
            if self._pace > 1.5 and tuner.axis.waiting and tuner.axis.gap < 1.5 * tuner.axis.dt:
                time.sleep(tuner.axis.dt)  # or a quick simulator runs for long during a computation

    def _watch_others(self, run: LiveRun) -> None:
        seen, tuner = self._seen, run.tuner
        positions = {n: _value(seen[n], n, "position") for n in run.joints.others if n in seen}
        listening, found = len(tuner.experiment.began) < 2, tuner.axis.most_acceleration > 0
        if reason := run.joints.watch(positions, listening=listening, found=found):
            tuner.end(reason)

    def _send(self, run: LiveRun, command: float) -> None:
        self._commands.publish(self._encoder.encode(np.array(run.joints.array(command)), self._tag))

    def _on_enabled(self, enabled: bool) -> None:
        self._enabled = enabled

    def _on_watchdog(self) -> None:
        assert self._run is not None
        tuner, now = self._run.tuner, time.monotonic()
        waited, held_up, self._polled = now - self._heard, now - self._polled > _HELD_UP, now
        # A simulator may be waiting for us, and would take a further command for its next answer.
        patience = (
            _LOCKSTEP_TIMEOUT if self._tag else 0.0 if 0.9 < self._pace < 1.1 else tuner.timeout
        )
        # If this process was held up, samples may be in the queue. Their stamps will show any gap.
        if waited > patience and (not held_up or waited > _LOCKSTEP_TIMEOUT) and tuner.idle(waited):
            self._send(self._run, tuner.command)
        if objection := self._objection():
            tuner.end(objection)

    def _objection(self) -> str:
        """Return why the motor must not be commanded now, if there is a reason."""
        if not self._enabled:
            return f"The driver says false on {self.resolve_topic_name('enabled')}. Enable it."
        if self.count_publishers(self.command_topic) <= (self._commands is not None):
            return ""
        ends = self.get_publishers_info_by_topic(self.command_topic)
        names = [f"{end.node_namespace.rstrip('/')}/{end.node_name}" for end in ends]
        if self._commands is not None and self.get_fully_qualified_name() in names:
            names.remove(self.get_fully_qualified_name())
        # A publisher can be discovered before its node, and the run must not wait for the name.
        who = ", ".join("its name is not known yet" if "_UNKNOWN_" in n else n for n in names)
        return (
            f"Another node publishes on {self.command_topic}: {who}. Stop it, or the "
            "motor gets the commands of both."
        )


def _value(state: StateMessage, joint: str, field: str) -> float:
    place = state.shape.place(joint, field)
    return math.nan if place is None else state.values[place]
