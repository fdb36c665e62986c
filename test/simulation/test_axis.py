"""The simulated joint against closed forms, python-control and MuJoCo."""

import math
from dataclasses import replace

import control
import mujoco
import numpy as np
import pytest
from pytest import approx

from mfr_controller.simulation.axis import Constants, SimulatedAxis

MASS = Constants(dt=0.001, gain=50.0)


def course(axis, commands):
    """Return the load's position and speed and the motor's, after each command."""
    rows = []
    for command in commands:
        axis.advance(command)
        rows.append((axis.position, axis.speed, *axis.motor))
    return np.array(rows).swapaxes(0, 1)


def test_a_step_comes_after_the_delay_through_the_lag_and_within_the_limit():
    c = replace(MASS, delay=0.003, lag=0.02, sign=-1, u_max=2.0)
    _, v, *_ = course(axis := SimulatedAxis(c), [5.0] * 200)
    t = np.maximum(np.arange(1, 201) * c.dt - c.delay, 0)
    assert v == approx(-100 * (t - c.lag * (1 - np.exp(-t / c.lag))), abs=0.01)
    assert not v[:3].any() and axis.largest_command == 5


def test_it_breaks_away_above_the_stiction_and_then_slides_against_less():
    c = replace(MASS, damping=5.0, friction=1.0, stiction=1.5)
    assert not course(SimulatedAxis(c), [1.499] * 100).any()
    axis = SimulatedAxis(c)
    assert course(axis, [1.501] + [1.2] * 3000)[1, -1] == approx(50 * 0.2 / 5, rel=1e-5)
    # From v = 2, v̇ = −5v − 50 stops after 0.4 − 2 ln 1.2.
    before, (q, v, *_) = axis.position, course(axis, [0.0] * 100)
    assert q[-1] - before == approx(0.4 - 2 * math.log(1.2), rel=0.005) and not v[40:].any()


def test_an_arm_swings_with_the_period_of_a_pendulum():
    c = replace(MASS, weight=2.0, arm=True, start=0.02 - math.pi / 2)
    q, *_ = course(SimulatedAxis(c), [0.0] * 600)
    assert q + math.pi / 2 == approx(0.02 * np.cos(10 * np.arange(1, 601) * c.dt), abs=2e-4)


def test_a_dropped_load_bounces_to_the_square_of_its_share_and_comes_to_rest():
    c = replace(MASS, weight=0.2, start=1.0, stops=(0.0, 2.0), bounce=0.5)
    q, v, *_ = course(axis := SimulatedAxis(c), [0.0] * 2000)
    assert axis.hardest_landing == approx(math.sqrt(20), rel=0.002)
    assert q[500:].max() == approx(0.25, rel=0.002) and q.min() == 0 and not v[1500:].any()


@pytest.mark.parametrize("hertz, zeta, ratio", [(16, 0.02, 3), (4, 0.01, 0.5), (150, 0.1, 1)])
@pytest.mark.parametrize("inertia", [1.0, 2.0])
def test_two_masses_answer_as_python_control_says(hertz, zeta, ratio, inertia):
    c = replace(MASS, damping=1.0, resonance=hertz, resonance_damping=zeta, inertia_ratio=ratio)
    motor, w = 1 / (1 + ratio), math.tau * hertz
    spring = motor * (1 - motor) * np.array([-(w**2), -2 * zeta * w, w**2, 2 * zeta * w])
    A = [[0, 1, 0, 0], spring / (inertia - motor), [0, 0, 0, 1], -(spring + np.eye(4)[3]) / motor]
    sampled = control.ss(A, [[0], [0], [0], [50 / motor]], np.eye(4), 0).sample(c.dt)
    u = np.ones(round(5 / hertz / c.dt))
    expected = np.array(control.forced_response(sampled, U=[*u, 0]).outputs)[:, 1:]
    found = course(SimulatedAxis(c, inertia=inertia), u)
    twist = expected[2] - expected[0]
    assert found[2] - found[0] == approx(twist, abs=0.015 * twist.max())
    assert found[0] == approx(expected[0], abs=0.001 * expected[0].max())


def test_a_knock_rings_at_the_resonance_and_fades_by_its_damping():
    axis = SimulatedAxis(replace(MASS, resonance=10.0, resonance_damping=0.03, inertia_ratio=2.0))
    axis.speed = 1.0
    q, _, motor, _ = course(axis, [0.0] * 1000)
    twist = q - motor
    recurrence = np.linalg.lstsq(np.c_[twist[1:-1], twist[:-2]], twist[2:], rcond=None)[0]
    pole = np.log(np.roots([1, *-recurrence])[0]) / axis.dt
    assert abs(pole) / math.tau == approx(10, rel=0.001)
    assert -pole.real / abs(pole) == approx(0.03, rel=0.002)


def test_the_motor_crosses_the_gap_alone_and_then_takes_the_load_along():
    c = replace(MASS, backlash=0.04, inertia_ratio=3.0)
    q, v, motor, motor_v = course(SimulatedAxis(c), [0.5] * 200)
    t = np.arange(1, 201) * c.dt
    alone = t < 0.0199  # ½·100·t² reaches half the gap at 0.02 s
    assert not q[alone].any() and motor[alone] == approx(50 * t[alone] ** 2) and q[21] > 0
    assert (3 * v + motor_v) / 4 == approx(25 * t)  # the momentum
    assert motor[-1] - q[-1] == approx(0.02, rel=0.005)


def test_backlash_and_friction_move_as_in_mujoco():
    """A second joint between motor and load has the gap as its range."""
    model = mujoco.MjModel.from_xml_string("""<mujoco>
      <option timestep="0.00005" gravity="0 0 0"/>
      <worldbody><body>
        <joint name="motor" type="slide" damping="2" frictionloss="5" solreffriction="0.0002 1"
               solimpfriction="0.999 0.999 0.001"/>
        <inertial pos="0 0 0" mass="0.25" diaginertia="1 1 1"/>
        <body>
          <joint type="slide" range="-0.02 0.02" solreflimit="0.0005 1"/>
          <inertial pos="0 0 0" mass="0.75" diaginertia="1 1 1"/>
        </body>
      </body></worldbody>
      <actuator><motor joint="motor" gear="50"/></actuator>
    </mujoco>""")
    data, u, expected = mujoco.MjData(model), 0.5 * np.cos(0.02 * np.arange(600)), []
    for data.ctrl[0] in u:
        mujoco.mj_step(model, data, nstep=20)
        expected.append((data.qpos.sum(), data.qpos[0]))
    c = replace(MASS, damping=2.0, friction=0.1, backlash=0.04, inertia_ratio=3.0)
    found = course(SimulatedAxis(replace(c, resonance=500.0, resonance_damping=1.0)), u)
    assert approx(np.array(expected), abs=0.1 * c.backlash) == found[::2].T


@pytest.mark.parametrize("side, row", [("load", 0), ("motor", 2)])
def test_the_encoder_counts_its_own_side_and_differences_that(side, row):
    c = replace(MASS, resonance=5.0, encoder=side, count=0.001, velocity="differenced")
    axis, read = SimulatedAxis(c), []
    for _ in range(100):
        axis.advance(1.0)
        read.append(axis.measure())
    counted = np.rint(course(SimulatedAxis(c), [1.0] * 100)[row] / 0.001) * 0.001
    assert np.array(read) == approx(np.c_[counted, np.diff(counted, prepend=0) / c.dt])


def test_the_encoder_has_the_noise_the_losses_the_filter_and_the_repeats_that_it_is_given():
    axis = SimulatedAxis(replace(MASS, noise=0.1, velocity_noise=2.0, loss=0.2))
    read = [y for _ in range(5000) if (y := axis.measure())]
    assert len(read) == approx(4000, rel=0.02) and np.std(read, axis=0) == approx([0.1, 2], 0.03)

    axis = SimulatedAxis(replace(MASS, velocity_lag=0.1, repeats=2))
    axis.speed = 1.0
    speeds = [axis.measure()[1] for _ in range(100)]
    assert speeds[::2] == speeds[1::2] and speeds[-1] == approx(1 - 1 / math.e, rel=0.01)
    assert SimulatedAxis(replace(MASS, velocity="none")).measure() == (0, None)


@pytest.mark.parametrize("coupling", [{}, {"resonance": 20.0, "backlash": 0.01}])
def test_copies_side_by_side_move_as_each_does_alone(coupling):
    c = replace(MASS, friction=0.2, stiction=1.3, weight=0.1, arm=True, lag=0.002, **coupling)
    inertias, u = np.array([1.0, 3.0]), np.outer(np.sin(0.03 * np.arange(300)), [1.0, -0.5])
    together = course(SimulatedAxis(c, inertia=inertias), u)
    for i, inertia in enumerate(inertias.tolist()):
        assert together[..., i] == approx(course(SimulatedAxis(c, inertia=inertia), u[:, i]))
