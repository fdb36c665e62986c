"""The managed node that every commanding node is: state in, commands out, and a safe stop."""

from __future__ import annotations

import math
import time
from functools import partial
from typing import Any

import numpy as np
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import SubscriptionEventCallbacks  # its own module was renamed after Humble
from std_msgs.msg import String
from std_srvs.srv import Trigger

from mfr_controller.arrays import Array
from mfr_controller.config.setup import Setup
from mfr_controller.config.writer import format_sections
from mfr_controller.errors import MfrError
from mfr_controller.nodes import topics
from mfr_controller.nodes.distributions import refuse_invalid_transitions, subscribe_with_info
from mfr_controller.nodes.enabled import EnabledTopic
from mfr_controller.nodes.inbox import STATE_DEPTH, StateInbox
from mfr_controller.nodes.parameters import Start, declare
from mfr_controller.nodes.recorder.delivery import wait_for_recorder
from mfr_controller.nodes.reporting.diagnostics import Diagnostics
from mfr_controller.nodes.wire import CommandEncoder
from mfr_controller.runtime.messages.adapter import MessageAdapter, Reply

_RECORDER_GRACE = 0.5  # seconds from seeing the recorder until it has surely seen us


class CommandNode(LifecycleNode):
    """Subclasses give `prepare`, and call `begin` at the end of their constructor."""

    exit_status: int | None = None

    def __init__(self, name: str, start: Start, required: str) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.source, self.values = start.source, declare(self, start, name, required)
        self.configured = self.active = self._commanded = False
        self._undo: list[tuple[Any, Any]] = []
        self._steady = Clock(clock_type=ClockType.STEADY_TIME)
        # Apart from the services' group, so that a parameter request never holds control up.
        self._group = ReentrantCallbackGroup()
        self.create_service(Trigger, "~/reset", self._on_reset, callback_group=self._group)
        refuse_invalid_transitions(self)

    def prepare(self) -> MessageAdapter:
        """Return what to run for `self.values`, or raise MfrError."""
        raise NotImplementedError

    def begin(self) -> None:
        """Refuse bad parameters at once. Then activate, unless that is left to a manager."""
        if self.prepare().supervisor.setup.autostart:
            self.trigger_configure()
            if not self.configured:
                raise MfrError(f"{self.get_name()} could not be configured.")
            self.trigger_activate()

    def finish(self, executor: Any) -> None:
        self._stop()
        if self.configured:
            wait_for_recorder(self, self.supervisor.setup.recorder)

    def on_configure(self, state: Any) -> Any:
        try:
            self.adapter = self.prepare()
            self.supervisor = self.adapter.supervisor
            self.connect(self.supervisor.setup)
        except Exception as error:  # rclpy would swallow the message
            self.get_logger().error(f"{error}")
            self.on_cleanup(state)
            return TransitionCallbackReturn.FAILURE
        self.configured = True
        self.publish_parameters()
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: Any) -> Any:
        self.adapter.reset()
        self.active = True
        self._open_at = math.inf if self.supervisor.setup.recorder else 0.0
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: Any) -> Any:
        self._stop()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: Any) -> Any:
        self._stop()
        self.configured = False
        while self._undo:
            destroy, entity = self._undo.pop()
            destroy(entity)
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_cleanup

    def connect(self, setup: Setup) -> None:
        """Create the topics and timers. They last until cleanup."""
        self._commands = self.advertise(topics.command_type(setup), "commands", topics.NEWEST)
        self._encoder = CommandEncoder(setup.signals.inputs, scalar=setup.signals.scalar_commands)
        # The usual scale of one is left out, since this runs between a sample and its command.
        self._to_driver = (
            np.asarray if (setup.signals.scale == 1).all() else setup.signals.to_driver
        )
        self._in_force = self.advertise(String, "parameters", topics.LATCHED)
        self._diagnostics = Diagnostics(self, self._commands.topic_name)
        queue = QoSProfile(depth=STATE_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        kind, topic = topics.state_type(setup), setup.signals.state_topic
        self._states = self.subscribe(kind, topic, self._on_state, queue, info=True, raw=True)
        self._inbox = StateInbox(self._states, setup.dt, self.supervisor.reject)
        self._enabled = EnabledTopic(self, self._on_enabled)
        self.every(min(setup.safety.timeout / 4, 0.1), self._on_watchdog)
        self.every(1.0, self.report)
        if setup.signals.trigger == "timer":
            self.every(setup.dt, self._on_tick, self.get_clock())

    def advertise(self, kind: Any, topic: str, qos: Any) -> Any:
        options = topics.OVERRIDABLE if topic == "commands" else None
        publisher = self.create_publisher(kind, topic, qos, qos_overriding_options=options)
        self._undo.append((self.destroy_publisher, publisher))
        return publisher

    def subscribe(
        self,
        kind: Any,
        topic: str,
        callback: Any,
        qos: Any = topics.HEAR_ALL,
        *,
        info: bool = False,
        overridable: bool = True,
        quiet: bool = False,
        raw: bool = False,
    ) -> Any:
        """With `info`, the callback also gets the middleware's facts about each message.

        With `quiet`, ROS does not warn of a publisher whose quality of service does not match.
        """
        options = topics.OVERRIDABLE if overridable else None
        create = partial(
            self.create_subscription,
            kind,
            topic,
            qos_profile=qos,
            qos_overriding_options=options,
            raw=raw,
            event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=not quiet),
        )
        if info:
            subscription = subscribe_with_info(create, callback, self._group)
        else:
            subscription = create(callback=callback, callback_group=self._group)
        self._undo.append((self.destroy_subscription, subscription))
        return subscription

    def every(self, period: float, callback: Any, clock: Any = None) -> None:
        """Start a timer, by default on the steady clock, which a simulator cannot pause."""
        clock = clock or self._steady
        timer = self.create_timer(period, callback, callback_group=self._group, clock=clock)
        self._undo.append((self.destroy_timer, timer))

    def send(self, reply: Reply | None) -> None:
        if reply is None:
            return
        self._commands.publish(self._encoder.encode(self._to_driver(reply.command), reply.tag))
        self._commanded = True
        self.after_send(reply.command)

    def after_send(self, command: Array) -> None:
        """Do what can wait until the command is out. `command` is in the model's units."""

    def publish_parameters(self) -> None:
        self._in_force.publish(String(data=format_sections({"/**": self.values})))

    def warn(self, message: str) -> None:
        self.get_logger().warning(message)

    def report(self) -> None:
        """Publish the diagnostics, and say what the node is waiting for."""
        supervisor, now = self.supervisor, time.monotonic()
        if self.active and now < self._open_at:
            waiting = f"Waiting for the recorder {supervisor.setup.recorder}."
        elif self.active and not supervisor.enabled:
            waiting = f"Waiting for true on {self.resolve_topic_name('enabled')}."
        elif self.active and (supervisor.timed_out or not (supervisor.running or supervisor.fault)):
            waiting = f"Waiting for a valid state on {self._states.topic_name}."
        else:
            waiting = ""
        if waiting:
            self.get_logger().info(waiting, throttle_duration_sec=5)
        self._diagnostics.publish(waiting, self.concern(), self.figures())

    def concern(self) -> str:
        """Return what a subclass has to warn of in the diagnostics, if anything."""
        return ""

    def figures(self) -> dict[str, Any]:
        """Return what a subclass adds to the diagnostics."""
        return {}

    def _on_state(self, data: bytes, info: Any) -> None:
        if not self.active or (now := time.monotonic()) < self._open_at:
            return
        if (state := self._inbox.decode(data)) is None:
            return
        if state.tag and state.tag.lockstep:  # the plant waits, so its sample cannot go stale
            self.send(self.adapter.state(state, now))
            return
        for newest, age in self._inbox.newest(state, info):
            if age > self.supervisor.setup.safety.timeout:
                self.supervisor.counts.stale += 1
            else:
                self.send(self.adapter.state(newest, time.monotonic()))

    def _on_enabled(self, enabled: bool) -> None:
        if self.supervisor.enable(enabled) is not None:
            self._send_safe()

    def _on_tick(self) -> None:
        if self.active:
            command = self.supervisor.tick(self.get_clock().now().nanoseconds, time.monotonic())
            self.send(None if command is None else Reply(command))

    def _on_watchdog(self) -> None:
        if not self.active:
            return
        now, names = time.monotonic(), [self._commands.topic_name, self._states.topic_name]
        if (command := self.supervisor.poll(now)) is not None:
            self.send(Reply(command))
        if self._open_at == math.inf and topics.is_heard_by(
            self, self.supervisor.setup.recorder, names
        ):
            self._open_at = now + _RECORDER_GRACE

    def _on_reset(self, request: Any, response: Any) -> Any:
        response.success = self.configured
        response.message = "The node is not configured."
        if self.configured:
            response.message = self.supervisor.last_fault if self.supervisor.fault else ""
            self._send_safe()
            self.adapter.reset()
        return response

    def _stop(self) -> None:
        self.active = False
        self._send_safe(surely=True)
        self._commanded = False

    def _send_safe(self, *, surely: bool = False) -> None:
        if not self._commanded:  # the motor may be another node's
            return
        send = partial(self.send, Reply(self.supervisor.stop()))
        if surely:
            topics.send_surely(self._commands, send)
        else:
            send()
