"""Seven joints through mfr_node at 500 Hz on the wall clock, beside a node that only echoes.

The driver here simulates the Panda with an unknown payload, and sends it from pose to pose. An
answer is late if no command comes within a period of its state. A sample is skipped if the driver
itself was held up, which shows a busy machine.
"""

from __future__ import annotations

import argparse
import gc
import math
import tempfile
import time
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
from mfr_controller.nodes.distributions import make_executor
from mfr_controller.nodes.topics import HEAR_ALL, RELIABLE

CASE, DT = rig.CASES["Panda"], rig.DT
MOVE = 1500  # steps: one move, and a rest
GOALS = [CASE.reference(t)[0] for t in (rig.END, 0.0)]


class Driver:
    """Sends the arm's states to one node, and times each answer."""

    def __init__(self, node: Any, executor: Any, name: str) -> None:
        self._executor, self._obeys = executor, name != "echo"
        self._states = node.create_publisher(JointState, f"/{name}/joint_states", RELIABLE)
        self._references = node.create_publisher(Float64MultiArray, f"/{name}/reference", RELIABLE)
        node.create_subscription(Float64MultiArray, f"/{name}/commands", self._hear, HEAR_ALL)
        self._message = JointState(name=list(CASE.joints))
        self._model = rig.true_model(CASE)
        self._model.opt.timestep = DT
        self._data = mujoco.MjData(self._model)
        self._data.qpos[:] = CASE.pose
        self._answer: Any = None
        self._began, self._step = time.monotonic(), 0
        self.latencies: list[float] = []
        self.errors: list[float] = []  # at the end of each move

    def connect(self) -> None:
        """Keep the arm in its brakes until the node keeps pace, and then let it settle."""
        while self._answer is None:
            if time.monotonic() > self._began + 120:
                raise SystemExit("A node did not answer.")
            self._run(MOVE // 3, braked=True)
        self._run(MOVE // 3, braked=True)
        self._run(MOVE // 3)
        self.latencies.clear()

    def move(self, goal: np.ndarray) -> None:
        self._references.publish(Float64MultiArray(data=goal.tolist()))
        self._run(MOVE)
        self.errors.append(float(abs(self._data.qpos - goal).max()))

    def _run(self, steps: int, *, braked: bool = False) -> None:
        for _ in range(steps):
            self._step += 1
            if self._obeys and not braked:
                mujoco.mj_step(self._model, self._data)
            due = self._began + self._step * DT
            while (left := due - time.monotonic()) > 0:
                self._executor.spin_once(timeout_sec=left)
            if time.monotonic() < due + DT / 2:
                self.latencies.append(self._exchange())
            if self._answer is not None and self._obeys:
                self._data.qfrc_applied[:] = self._answer.data

    def _exchange(self) -> float:
        """Send the state, and return the seconds until its answer: inf if that is over a period."""
        message, data = self._message, self._data
        stamp = 10**9 + round(self._step * DT * 1e9)
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 10**9)
        message.position = (np.round(data.qpos / rig.COUNT) * rig.COUNT).tolist()
        message.velocity = data.qvel.tolist()
        before, sent = self._answer, time.monotonic()
        self._states.publish(message)
        while self._answer is before and (left := sent + DT - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left)
        return math.inf if self._answer is before else time.monotonic() - sent

    def _hear(self, message: Any) -> None:
        self._answer = message


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=1.0, help="the time for each node")
    moves = max(round(parser.parse_args().minutes * 60 / (MOVE * DT)), 1)
    rclpy.init(args=[])
    node, executor = rclpy.create_node("benchmark"), make_executor()
    executor.add_node(node)
    print(f"{moves * MOVE} samples of seven joints for each node, at {1 / DT:g} Hz")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "panda.yaml"
        values = CASE.values(adapt=True) | {"controller.delay": 0.0, "safety.stop": "hold"}
        file.write_text(format_sections({"/**": values}))
        for name, command, flags in (
            ("echo", [*processes.ECHO_NODE, "--joints"], []),
            ("mfr_node", processes.MFR_NODE, ["--params-file", str(file), "--log-level", "warn"]),
        ):
            with processes.running(command, f"/{name}", *flags):
                driver = Driver(node, executor, name)
                gc.collect()
                gc.freeze()
                driver.connect()
                for k in range(moves):
                    driver.move(GOALS[k % 2])
            times = np.array(driver.latencies)
            median, slow = 1e3 * np.percentile(times[times <= DT], [50, 99])
            print(
                f"  {name:9} on time: median {median:.2f} ms, 99 % {slow:.2f} ms; "
                f"late: {(times > DT).sum()}, skipped: {moves * MOVE - len(times)}"
            )
    print(f"The arm ended its moves within {1e3 * max(driver.errors):.3f} mrad.")
    executor.shutdown()
    node.destroy_node()
    rclpy.shutdown()
    if max(driver.errors) > 0.01:
        raise SystemExit("mfr_node was not in control, so its times mean nothing. Free the CPU.")


if __name__ == "__main__":
    main()
