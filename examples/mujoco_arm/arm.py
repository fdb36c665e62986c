"""A geared DC motor that swings an arm, in MuJoCo, with the faults of real hardware. No ROS.

The model in config/mujoco_arm.yaml knows neither gravity nor the last 20 % of the inertia.
"""

from __future__ import annotations

import math
from collections import deque

import mujoco
import numpy as np

PERIOD = 0.004  # s
COUNT = math.tau / 2048  # rad
TORQUE_PER_VOLT = 0.1

_XML = """
<mujoco>
  <compiler angle="radian"/>
  <option timestep="0.001" integrator="implicitfast" gravity="0 0 {gravity}" noslip_iterations="5"/>
  <worldbody>
    <body>
      <joint name="motor" axis="0 1 0" armature="0.0014" damping="0.02" frictionloss="0.02"
             solreffriction="0.002 1"/>
      <inertial pos="0 0 -0.1" mass="0.1" diaginertia="1e-9 1e-9 1e-9"/>
    </body>
  </worldbody>
  <actuator><motor joint="motor" gear="{gear}" ctrlrange="-12 12"/></actuator>
</mujoco>
"""


class Arm:
    """Call `measure`, then `advance`, once per PERIOD. The arm hangs down at zero."""

    def __init__(self, gravity: float = 9.81, loss: float = 0.05, seed: int = 0) -> None:
        self._model = mujoco.MjModel.from_xml_string(
            _XML.format(gravity=-gravity, gear=TORQUE_PER_VOLT)
        )
        self._data = mujoco.MjData(self._model)
        self._loss, self._random = loss, np.random.default_rng(seed)
        self._on_the_way = deque([0.0])  # one sample of delay
        self._counted = 0.0

    @property
    def angle(self) -> float:
        """The true angle, which the controller never sees."""
        return float(self._data.qpos[0])

    def measure(self) -> tuple[float, float] | None:
        """Return the encoder's angle and its difference quotient, or None if the sample is lost."""
        before, self._counted = self._counted, round(self.angle / COUNT) * COUNT
        lost = self._random.random() < self._loss
        return None if lost else (self._counted, (self._counted - before) / PERIOD)

    def advance(self, volts: float, load: float = 0.0) -> None:
        """Send a command and let one period pass, under a load torque in N m."""
        self._on_the_way.append(volts)
        self._data.ctrl[0], self._data.qfrc_applied[0] = self._on_the_way.popleft(), load
        mujoco.mj_step(self._model, self._data, nstep=round(PERIOD / self._model.opt.timestep))
