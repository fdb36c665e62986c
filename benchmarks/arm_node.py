"""Seven joints through mfr_node at 500 Hz on the wall clock, beside a node that only echoes.

The driver here simulates the Panda with an unknown payload, and sends it from pose to pose. An
answer is late if no command comes within a period of its state. A sample is skipped if the driver
itself was held up, which shows a busy machine.
"""

from __future__ import annotations

import argparse
import gc
import tempfile
import time
from pathlib import Path
from typing import Any

import mujoco
import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from benchmarks import ros
from benchmarks.manipulators import rig
from mfr_controller.config.writer import format_sections
from mfr_controller.nodes.topics import RELIABLE

CASE, DT = rig.CASES["Panda"], rig.DT
MOVE = 1500  # steps: one move, and a rest
GOALS = [CASE.reference(t)[0] for t in (rig.END, 0.0)]


class Driver:
    """Sends the arm's states to one node, and times each answer."""

    def __init__(self, node: Any, peer: ros.Peer, *, obeys: bool) -> None:
        self._peer, self._obeys, topic = peer, obeys, f"{peer.space}/reference"
        self._references = node.create_publisher(Float64MultiArray, topic, RELIABLE)
        self._message = JointState(name=list(CASE.joints))
        self._model = rig.true_model(CASE)
        self._model.opt.timestep = DT
        self._data = mujoco.MjData(self._model)
        self._data.qpos[:] = CASE.pose
        self._began, self._step = time.monotonic(), 0
        self.latencies: list[float] = []
        self.errors: list[float] = []  # at the end of each move

    def connect(self) -> None:
        """Keep the arm in its brakes until the node keeps pace, and then let it settle."""
        while self._peer.answer is None:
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
        peer, message, data = self._peer, self._message, self._data
        for _ in range(steps):
            self._step += 1
            if self._obeys and not braked:
                mujoco.mj_step(self._model, data)
            peer.wait_until(due := self._began + self._step * DT)
            if time.monotonic() < due + DT / 2:
                message.position = (np.round(data.qpos / rig.COUNT) * rig.COUNT).tolist()
                message.velocity = data.qvel.tolist()
                self.latencies.append(peer.exchange(ros.stamped(message, self._step * DT), DT))
            if peer.answer is not None:
                data.qfrc_applied[:] = peer.answer.data


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=1.0, help="the time for each node")
    moves = max(round(parser.parse_args().minutes * 60 / (MOVE * DT)), 1)
    print(f"{moves * MOVE} samples of seven joints for each node, at {1 / DT:g} Hz")
    with tempfile.TemporaryDirectory() as folder, ros.session() as node:
        file = Path(folder) / "panda.yaml"
        values = CASE.values(adapt=True) | {"controller.delay": 0.0, "safety.stop": "hold"}
        file.write_text(format_sections({"/**": values}))
        for name, command, flags in (
            ("echo", [*ros.ECHO_NODE, "--joints"], []),
            ("mfr_node", ros.MFR_NODE, ["--params-file", str(file), "--log-level", "warn"]),
        ):
            with ros.Peer(node, command, *flags) as peer:
                driver = Driver(node, peer, obeys=name != "echo")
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
    if max(driver.errors) > 0.01:
        raise SystemExit("mfr_node was not in control, so its times mean nothing. Free the CPU.")


if __name__ == "__main__":
    main()
