"""Seven joints through mfr_node at 500 Hz on the wall clock, beside a node that only echoes.

The driver here simulates the Panda with an unknown payload, and sends it from pose to pose. The two
nodes take turns of a few seconds, so that both meet the same load on the machine.
"""

from __future__ import annotations

import argparse
import gc
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import processes

# isort: split
import mujoco
import numpy as np
import rclpy
from manipulators import rig
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from mfr_controller.config.files import format_sections
from mfr_controller.nodes.main import make_executor
from mfr_controller.nodes.topics import HEAR_ALL, RELIABLE, ArrayMessage
from mfr_controller.runtime.tags import Tag, read_tag

CASE, DT = rig.CASES["Panda"], rig.DT
TURN = 1500  # steps: one move, and a rest
GOALS = [CASE.reference(t)[0] for t in (rig.END, 0.0)]


class Driver:
    """Sends states to one node, and times each answer. The arm takes the newest command."""

    def __init__(self, node: Any, executor: Any, name: str) -> None:
        self._executor, self._echo = executor, name == "echo"
        kind, topic = (Float64MultiArray, "state") if self._echo else (JointState, "joint_states")
        self._states = node.create_publisher(kind, f"/{name}/{topic}", RELIABLE)
        self._references = node.create_publisher(Float64MultiArray, f"/{name}/reference", RELIABLE)
        node.create_subscription(Float64MultiArray, f"/{name}/commands", self._hear, HEAR_ALL)
        self._array, self._joints = ArrayMessage(14), JointState(name=list(CASE.joints))
        self._model = rig.true_model(CASE)
        self._model.opt.timestep = DT
        self._data = mujoco.MjData(self._model)
        self._data.qpos[:] = CASE.pose
        self._effort, self._count = np.zeros(7), 0
        self._sent: dict[int, float] = {}  # by stamp, until it is answered
        self.latencies: list[float] = []
        self.errors: list[float] = []  # at the end of each turn

    def connect(self) -> None:
        for _ in range(600):
            self._publish()
            self._wait(time.monotonic() + 0.1)
            if self.latencies:
                self.latencies.clear()
                return
        raise SystemExit("A node did not answer.")

    def turn(self, goal: np.ndarray) -> None:
        self._references.publish(Float64MultiArray(data=goal.tolist()))
        due = time.monotonic()
        for _ in range(TURN):
            # After a stall of this driver, the next sample does not follow at once.
            due = max(due + DT, time.monotonic() + DT / 2)
            self._publish()
            self._wait(due)
            self._data.qfrc_applied[:] = self._effort
            if not self._echo:
                mujoco.mj_step(self._model, self._data)
        self.errors.append(float(abs(self._data.qpos - goal).max()))

    def _publish(self) -> None:
        self._count += 1
        tag, data = Tag(10**9 + round(self._count * DT * 1e9), False), self._data
        if self._echo:
            message = self._array(np.concatenate((data.qpos, data.qvel)), tag)
        else:
            message, header = self._joints, self._joints.header
            header.frame_id = str(tag)
            header.stamp.sec, header.stamp.nanosec = divmod(tag.stamp, 10**9)
            message.position = (np.round(data.qpos / rig.COUNT) * rig.COUNT).tolist()
            message.velocity = data.qvel.tolist()
        self._sent[tag.stamp] = time.monotonic()
        self._states.publish(message)

    def _wait(self, until: float) -> None:
        while (left := until - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left)

    def _hear(self, message: Any) -> None:
        now, tag = time.monotonic(), read_tag(message)
        if tag is not None and tag.stamp in self._sent:
            self.latencies.append(now - self._sent.pop(tag.stamp))
        self._effort = np.array(message.data[:7])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=1.0, help="the time for each node")
    turns = max(round(parser.parse_args().minutes * 60 / (TURN * DT)), 1)
    rclpy.init(args=[])
    node, executor = rclpy.create_node("benchmark"), make_executor()
    executor.add_node(node)
    with ExitStack() as stack:
        file = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "panda.yaml"
        # The arm's clock stands still during the other node's turn, and the watchdog's does not.
        values = {**CASE.values(), "controller.delay": 0.0, "safety.timeout": 600.0}
        file.write_text(format_sections({"/**": values}))
        stack.enter_context(
            processes.running(processes.MFR_NODE, "/mfr_node", "--params-file", str(file))
        )
        stack.enter_context(processes.running(processes.ECHO_NODE, "/echo"))
        drivers = {name: Driver(node, executor, name) for name in ("mfr_node", "echo")}
        for driver in drivers.values():
            driver.connect()
        gc.freeze()
        began = time.monotonic()
        for k in range(turns):
            for driver in drivers.values():
                driver.turn(GOALS[k % 2])
        rate = 2 * turns * TURN / (time.monotonic() - began)
    executor.shutdown()
    node.destroy_node()
    rclpy.shutdown()

    print(f"{turns * TURN} states for each node, at {rate:.0f} Hz on the wall clock")
    for name, driver in drivers.items():
        times = 1e3 * np.array(driver.latencies)
        late = turns * TURN - (times <= 1e3 * DT).sum()
        median, slow = np.percentile(times, [50, 99])
        print(f"  {name:9} median {median:.2f} ms, 99 % {slow:.2f} ms; late or missing: {late}")
    print(f"The arm ended its moves within {1e3 * max(drivers['mfr_node'].errors):.3f} mrad.")


if __name__ == "__main__":
    main()
