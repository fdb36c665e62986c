"""A robot's dynamics, beside closed forms and MuJoCo."""

import pickle

import mujoco
import numpy as np
import pytest
from robots import ARM, TWO_LINKS, joint, link, urdf

from mfr_controller.plant.robot import Robot
from mfr_controller.plant.robot_urdf import parse_urdf

G = 9.81


def robot(text, names, armature=0.0, payload=0.0):
    return Robot(parse_urdf(text), names, np.zeros(len(names)) + armature, payload)


def two_links(q, v):
    """Return M and the bias of TWO_LINKS, from Lagrange's equations."""
    c, s = np.cos(q[1]), np.sin(q[1])
    M = np.array([[1.52 + c, 0.26 + c / 2], [0.26 + c / 2, 0.26]])
    outer = -G / 2 * np.cos(q[0] + q[1])
    coriolis = s / 2 * np.array([-(v[1] ** 2) - 2 * v[0] * v[1], v[0] ** 2])
    return M, coriolis + np.array([outer - 1.5 * G * np.cos(q[0]), outer])


@pytest.mark.parametrize("kind", ["revolute", "continuous"])
@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_two_links_follow_lagrange_in_any_order_and_beyond_a_turn(kind, order):
    names = [("shoulder", "elbow")[i] for i in order]
    arm = robot(TWO_LINKS.replace("revolute", kind), names, np.array([0.1, 0.3])[order])
    for q, v in np.random.default_rng(0).uniform(-9, 9, (5, 2, 2)):
        M, bias = two_links(q, v)
        M += np.diag([0.1, 0.3])
        assert arm.inertia(q[order]) == pytest.approx(M[np.ix_(order, order)])
        assert arm.bias(q[order], v[order]) == pytest.approx(bias[order])


def test_a_mimic_joint_adds_its_inertia_weight_and_damping_to_its_leader():
    mimic = '<mimic joint="shoulder" multiplier="-2" offset="0.3"/><dynamics damping="0.5"/>'
    elbow = joint("elbow", "upper", "fore", at="1 0 0", more=mimic)
    arm = robot(
        urdf(joint("shoulder", "base", "upper"), link("upper"), elbow, link("fore")), ["shoulder"]
    )
    ratio, q, v = np.array([1, -2]), np.array([0.7]), np.array([1.5])
    M, bias = two_links(ratio * q + [0, 0.3], ratio * v)
    assert arm.inertia(q)[0, 0] == pytest.approx(ratio @ M @ ratio)
    assert arm.bias(q, v)[0] == pytest.approx(ratio @ bias)
    assert arm.damping[0] == pytest.approx(4 * 0.5)


@pytest.mark.parametrize(("lower", "locked_at"), [("-3", 0.0), ("0.4", 0.4)])
def test_a_locked_joint_keeps_its_mass_at_zero_or_at_the_nearest_limit(lower, locked_at):
    arm = robot(TWO_LINKS.replace('lower="-3"', f'lower="{lower}"'), ["shoulder"])
    M, bias = two_links([0.5, locked_at], [0, 0])
    assert arm.inertia(np.array([0.5]))[0, 0] == pytest.approx(M[0, 0])
    assert arm.gravity(np.array([0.5]))[0] == pytest.approx(bias[0])


def test_a_prismatic_joint_lifts_its_mass_and_the_payload():
    lift = urdf(joint("lift", "base", "car", "prismatic", axis="0 0 2"), link("car", 3.0))
    arm = robot(lift, ["lift"], armature=0.5, payload=2.0)
    assert arm.inertia(np.ones(1))[0, 0] == pytest.approx(5.5)
    assert arm.gravity(np.ones(1))[0] == pytest.approx(5 * G)


def test_the_shipped_arm_is_the_one_that_mujoco_reads_also_after_pickling():
    names = ["base", "shoulder", "elbow", "wrist"]
    arm = pickle.loads(pickle.dumps(robot(ARM.read_text(), names, payload=0.7)))
    loaded = ARM.read_text().replace('<link name="tool"/>', link("tool", 0.7, "0 0 0", 1e-12))
    model = mujoco.MjModel.from_xml_string(loaded)
    data = mujoco.MjData(model)
    for q, v, a in np.random.default_rng(1).uniform(-1.5, 1.5, (5, 3, 4)):
        data.qpos[:], data.qvel[:] = q, v
        mujoco.mj_forward(model, data)
        inertial = np.zeros(4)
        mujoco.mj_mulM(model, data, inertial, a)
        assert arm.bias(q, v) == pytest.approx(data.qfrc_bias, abs=1e-7)
        assert arm.inertia(q) @ a == pytest.approx(inertial, abs=1e-7)
