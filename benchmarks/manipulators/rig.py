"""UR5 and Panda from example-robot-data in MuJoCo, with what their URDFs do not say."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import files
from typing import Any
from xml.etree import ElementTree

import mujoco
import numpy as np

from mfr_controller.arrays import Array

DT, WINDOW = 0.002, 0.12
DELAY = 1.5 * DT  # a sample, and half of one for the differenced velocity
COUNT = math.tau / 2**17
START, MOVE, END = 0.6, 1.2, 2.4  # seconds: the move begins, lasts, and the run ends
TIMES = np.arange(round(END / DT)) * DT
DAMPING, FRICTION = 1.0, 0.3  # in every joint; the controllers know only the URDF's


@dataclass(frozen=True)
class Case:
    file: str
    joints: tuple[str, ...]
    tip: str
    pose: tuple[float, ...]
    payload: float  # kg, in a ball whose centre is 5 cm from the tip
    armature: float  # the true one; the controllers are told 0.8 times as much

    @property
    def path(self) -> str:
        found = (f for f in files("example-robot-data") or () if f.name == self.file)
        return str(next(found).locate())

    def values(self, *, smooth: bool = True, adapt: bool = False) -> dict[str, Any]:
        """Return all that our controller is told."""
        return {
            "model.urdf": self.path,
            "model.joints": list(self.joints),
            "model.armature": 0.8 * self.armature,
            "controller.window": WINDOW,
            "controller.dt": DT,
            "controller.delay": DELAY,
            "controller.smooth": smooth,
            "controller.adapt": adapt,
        }

    def reference(self, t: float) -> Array:
        """Return r, ṙ and r̈ of a quintic that moves the joints by ±0.8 rad in turn.

        From END on, it runs backwards in time, and so brings them back.
        """
        s = min(max((END - abs(t - END) - START) / MOVE, 0.0), 1.0)
        shape = [
            s**3 * (10 - 15 * s + 6 * s**2),
            30 * s**2 * (1 - s) ** 2 / math.copysign(MOVE, END - t),
            60 * s * (1 - s) * (1 - 2 * s) / MOVE**2,
        ]
        rows = np.outer(shape, 0.8 * (-1.0) ** np.arange(len(self.joints)))
        rows[0] += self.pose
        return rows


_UR5 = ("shoulder_pan", "shoulder_lift", "elbow", "wrist_1", "wrist_2", "wrist_3")
CASES = {
    "UR5": Case(
        "ur5_robot.urdf",
        tuple(f"{name}_joint" for name in _UR5),
        "tool0",
        (0.0, -1.2, 1.4, -1.5, -1.2, 0.0),
        payload=3.0,
        armature=0.25,
    ),
    "Panda": Case(
        "panda.urdf",
        tuple(f"panda_joint{i}" for i in range(1, 8)),
        "panda_hand",
        (0.0, 0.3, -0.4, -1.6, -0.4, 2.2, 0.4),
        payload=2.0,
        armature=0.125,
    ),
}


def true_model(case: Case) -> Any:
    """Return MuJoCo's own reading of the URDF, with the payload, the rotors and friction."""
    robot = ElementTree.parse(case.path).getroot()
    for link in robot.findall("link"):
        for shape in (*link.findall("visual"), *link.findall("collision")):
            link.remove(shape)
    for joint in robot.findall("joint"):
        if joint.get("name") not in case.joints:
            joint.set("type", "fixed")
            for mimic in joint.findall("mimic"):
                joint.remove(mimic)
    ball = 0.4 * case.payload * 0.04**2
    robot.extend(
        ElementTree.fromstring(
            f"""<parts>
              <mujoco><compiler balanceinertia="true"/></mujoco>
              <link name="payload"><inertial><origin xyz="0 0 0.05"/><mass value="{case.payload}"/>
                <inertia ixx="{ball}" iyy="{ball}" izz="{ball}" ixy="0" ixz="0" iyz="0"/>
              </inertial></link>
              <joint name="grip" type="fixed">
                <parent link="{case.tip}"/><child link="payload"/>
              </joint>
            </parts>"""
        )
    )
    model = mujoco.MjModel.from_xml_string(ElementTree.tostring(robot, encoding="unicode"))
    model.opt.timestep, model.opt.integrator = DT / 4, mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    model.dof_armature[:], model.dof_damping[:] = case.armature, DAMPING
    model.dof_frictionloss[:] = FRICTION
    mujoco.mj_setConst(model, mujoco.MjData(model))
    return model


def run(case: Case, control: Callable[[Array, float], Array], moves: int = 1) -> Array:
    """Return the true error by sample and joint. No effort acts until the first command does."""
    model = true_model(case)
    data, errors = mujoco.MjData(model), []
    data.qpos[:] = case.pose
    counted, on_the_way = np.round(data.qpos / COUNT) * COUNT, np.zeros(model.nv)
    for t in np.arange(moves * len(TIMES)) * DT:
        errors.append(data.qpos - case.reference(t)[0])
        before, counted = counted, np.round(data.qpos / COUNT) * COUNT
        x = np.column_stack((counted, (counted - before) / DT)).ravel()
        data.qfrc_applied[:], on_the_way = on_the_way, control(x, t)
        mujoco.mj_step(model, data, nstep=4)
    return np.array(errors)


def figures(errors: Array) -> list[float]:
    """Return the worst joint's error in mrad: at start-up, on the move, and from T after it."""
    worst = 1e3 * abs(errors).max(axis=1)
    spans = ((0, START), (START, START + MOVE + WINDOW), (START + MOVE + WINDOW, END))
    return [float(worst[round(begin / DT) : round(end / DT)].max()) for begin, end in spans]
