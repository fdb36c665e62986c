"""plant_node: the simulated plant, in lockstep with the controller or free-running."""

from __future__ import annotations

import math
import time
from array import array
from pathlib import Path
from typing import Any

import numpy as np
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from trajectory_msgs.msg import JointTrajectory

from mfr_controller.arrays import LARGEST, Array
from mfr_controller.config.load import make_config
from mfr_controller.errors import InputError, located
from mfr_controller.logs.output import check_writable
from mfr_controller.nodes import topics
from mfr_controller.nodes.parameters import Start, declare
from mfr_controller.nodes.recorder.delivery import wait_for_recorder
from mfr_controller.nodes.recorder.settings import DEEP
from mfr_controller.runtime.journal import read_entry
from mfr_controller.runtime.tags import Tag, read_tag
from mfr_controller.simulation.plant import SimulatedPlant
from mfr_controller.simulation.references import TRAJECTORY_STEP, ReferenceSchedule

_RESEND_AFTER = 0.25  # seconds; what is published before discovery is complete is lost
_FREE_PATIENCE = 10.0  # seconds that a free-running plant waits for a controller
_RESTARTED = 1.0  # seconds without a command, after which the controller may be a new one
_SETTLE = 0.5  # seconds from seeing a subscriber until it has surely seen us


class PlantNode(Node):
    """In lockstep each sample waits for its command. Otherwise samples follow the wall clock."""

    exit_status: int | None = None

    def __init__(self, start: Start) -> None:
        super().__init__("plant_node", automatically_declare_parameters_from_overrides=True)
        self._source = start.source
        config = make_config(declare(self, start, "plant_node", "model.A"), start.source)
        self._scenario, self._setup = scenario, setup = config.scenario, config
        with located(start.source):
            if scenario.lockstep and setup.signals.scalar_commands:
                raise InputError(
                    "commands.type is float64, which cannot say which sample it answers. "
                    "Use array, or set simulation.mode: free."
                )
            self._plant = SimulatedPlant(scenario, setup)
            self._references = ReferenceSchedule(scenario, self._plant.times)
        if scenario.csv:
            check_writable(Path(scenario.csv))

        deep = QoSProfile(depth=DEEP)
        self._states = self.create_publisher(
            topics.state_type(setup), setup.signals.state_topic, deep
        )
        self._outputs = [self._states]
        self._taken = False  # whether the controller's journal shows that it has our setpoint
        self._overruled = False  # whether someone else has told the controller where to go
        if self._references.waypoints is not None:
            self._outputs.append(self.create_publisher(JointTrajectory, "joint_trajectory", deep))
        elif setup.signals.track:
            self._outputs.append(self.create_publisher(Float64MultiArray, "reference", deep))
            if not (scenario.lockstep or scenario.reference_period):
                self.create_subscription(String, "journal", self._on_journal, topics.RELIABLE)
        self._state = topics.ArrayMessage(len(setup.signals.measured))
        self.create_subscription(
            topics.command_type(setup), "commands", self._on_command, topics.HEAR_ALL
        )

        self._period = setup.dt / scenario.speed if scenario.speed else 0.0
        self._born = self._reported = time.monotonic()
        self._tag: Tag | None = None  # of the sample that was sent last
        self._reference: Any = None  # the last one sent
        self._reference_stamp = 0
        self._due = math.inf  # when a sample is next sent, or sent again
        self._began: float | None = None
        self._command, self._commanded = setup.safety.command, 0.0
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(0.02, self._on_idle, clock=steady)
        if not scenario.lockstep:
            self.create_timer(self._period, self._on_period, clock=steady)

    def finish(self, executor: Any) -> None:
        if not self._plant.index:
            return
        self._states.wait_for_all_acked(Duration(seconds=0.2))
        trace = self._plant.trace()
        if self._scenario.csv:
            trace.write(Path(self._scenario.csv))
        names = [
            *self._setup.signals.states,
            *(f"u{i + 1}" for i in range(self._setup.signals.inputs)),
        ]
        rms = np.sqrt(np.mean(np.hstack((trace.x, trace.u)) ** 2, axis=0))
        figures = ", ".join(f"{name} {value:.4f}" for name, value in zip(names, rms))
        self.get_logger().info(f"Ended at t = {trace.t[-1]:g} s. RMS: {figures}.")
        wait_for_recorder(self, self._setup.recorder)

    def _on_idle(self) -> None:
        """Send the first sample, repeat one that has had no answer, and log the progress."""
        now, plant = time.monotonic(), self._plant
        if self._due == math.inf and self._began is None and self._ready(now):
            self._due = now + (
                _SETTLE if self._setup.recorder or not self._scenario.lockstep else 0
            )
        if now >= self._due and not plant.finished:
            self._publish(now, again=True)
            if not self._scenario.lockstep and now - self._born > _FREE_PATIENCE:
                self._began, self._due = now, math.inf
        if now - self._reported > 1 and self._began is not None:
            self._reported = now
            self.get_logger().info(f"Step {plant.index} of {len(plant.times)}.")
            if self._references.waypoints is None and not (
                self._scenario.lockstep or plant.finished or self._taken or self._overruled
            ):
                self._publish_reference(again=True)  # for a controller that joins or restarts
        elif now - self._reported > 5:
            self._reported = now
            self.get_logger().info(f"Waiting for a controller on {self._states.topic_name}.")

    def _ready(self, now: float) -> bool:
        """Return whether the controller listens, and the recorder too if there is one."""
        names, recorder = [output.topic_name for output in self._outputs], self._setup.recorder
        if recorder and not topics.is_heard_by(self, recorder, names):
            return False
        # A trajectory is sent only once, so its topic must be heard too.
        needed = self._outputs if self._references.waypoints is not None else [self._states]
        heard = all(output.get_subscription_count() > bool(recorder) for output in needed)
        return heard or (not self._scenario.lockstep and now - self._born > _FREE_PATIENCE)

    def _on_journal(self, message: Any) -> None:
        """Stop repeating the setpoint once any has been taken, or it could undo a user's."""
        if (entry := read_entry(message.data)) is not None:
            ours = self._references.values[self._references.due].tolist()
            self._overruled |= entry.kind != "reference" or entry.rows[0] not in ours
            self._taken = True

    def _on_command(self, message: Any) -> None:
        setup, now = self._setup, time.monotonic()
        command = np.array(message.data, ndmin=1)
        if (
            len(command) != setup.signals.inputs
            or not math.hypot(*command.tolist()) < LARGEST * 1e30
        ):
            self.get_logger().warning("Ignored a malformed command.", throttle_duration_sec=5)
            return
        lockstep = self._scenario.lockstep
        if self._tag is None or self._plant.finished:
            return
        if lockstep and read_tag(message) != self._tag:
            return  # a safe command, or a repeated answer
        if self._began is None:
            self._began, self._due = now, math.inf
        if now - self._commanded > _RESTARTED:
            self._taken = False
        self._command, self._commanded = command / setup.signals.scale, now
        if lockstep and self._advance():
            self._due = self._began + self._plant.index * self._period
            if self._due - now < 0.05:
                if self._due - now > 1e-3:
                    time.sleep(self._due - now)
                self._publish(now)

    def _on_period(self) -> None:
        """Advance to the present time. As on hardware, samples that are overdue are not sent."""
        now, plant = time.monotonic(), self._plant
        if self._began is None or plant.finished:
            return
        if now - self._commanded > self._scenario.command_timeout:
            self._command = np.zeros(self._setup.signals.inputs)
        due = math.floor((now - self._began) / self._period + 0.25)
        for _ in range(min(max(due - plant.index, 1), 1000) if due >= plant.index else 0):
            if not self._advance():
                return
            self._publish_reference()
        self._publish(now)

    def _advance(self) -> bool:
        plant, self._tag = self._plant, None
        with located(self._source):
            plant.advance(self._command)
        if plant.failure:
            self.get_logger().error(f"{self._source}{plant.failure}. Run mfr check.")
        if plant.finished:
            self.exit_status = 1 if plant.failure else 0
        return not plant.finished

    def _publish_reference(self, *, again: bool = False) -> None:
        plant, k = self._plant, self._plant.index
        waypoints = self._references.waypoints
        due = self._references.due[k] if waypoints is None else k == TRAJECTORY_STEP
        if due and self._reference_stamp != plant.stamp(k):
            self._reference_stamp = plant.stamp(k)
            tag = Tag(self._reference_stamp, self._scenario.lockstep)
            if waypoints is None:
                self._reference = topics.reference_message(*self._references.at(k), tag)
            else:
                joints = self._setup.trajectory.joints
                self._reference = topics.trajectory_message(waypoints, joints, plant.stamp(0), tag)
            self._outputs[1].publish(self._reference)
        elif again and self._tag and self._reference is not None:
            self._outputs[1].publish(self._reference)

    def _publish(self, now: float, *, again: bool = False) -> None:
        self._publish_reference(again=again)
        plant, lockstep = self._plant, self._scenario.lockstep
        self._tag = tag = Tag(plant.stamp(plant.index), lockstep, self._reference_stamp)
        y = plant.measure()
        self._states.publish(
            self._joint_state(y, tag) if self._setup.signals.joints else self._state(y, tag)
        )
        if lockstep or self._began is None:
            self._due = now + _RESEND_AFTER

    def _joint_state(self, y: Array, tag: Tag) -> Any:
        joints = self._setup.signals.joints
        message = JointState(name=list(dict.fromkeys(joint for joint, _ in joints)))
        message.header.frame_id = str(tag)
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(tag.stamp, 10**9)
        values = dict(zip(joints, y.tolist()))
        for field in {field for _, field in joints}:
            column = [values.get((joint, field), math.nan) for joint in message.name]
            setattr(message, field, array("d", column))
        return message
