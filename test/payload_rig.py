"""A joint with a payload, friction, gravity and an encoder, closed through the public interface.

The tests of controller.adapt use it, and payload_figures.py prints its figures for the manual.
"""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from mfr_controller.analysis.metrics import move_time, settling_time
from mfr_controller.config.design import design
from mfr_controller.config.load import make_config
from mfr_controller.control.regulator import Regulator
from mfr_controller.simulation.axis import Constants, SimulatedAxis

SUBSTEPS, COUNT, NOISE = 4, math.tau / 4096, 0.002
SMOOTH = {"controller.smooth": True}
FASTEST = {**SMOOTH, "controller.move_time": 0}


@dataclass(frozen=True)
class Joint:
    """θ v̇ = b u − a v − friction·sign v − gravity·cos q + load, where θ is 1 on the model."""

    a: float
    b: float
    u_max: float
    friction: float
    gravity: float
    window: float
    dt: float
    step: float  # the size of a typical move
    late: int = 0  # whole steps from a sample to its command
    known_friction: float = 1.0  # the share of the friction that the model states
    keys: dict = field(default_factory=dict)

    def constants(self):
        gain = abs(self.b)
        return Constants(
            dt=self.dt,
            substeps=SUBSTEPS,
            gain=gain,
            sign=self.b / gain,
            damping=self.a,
            delay=self.late * self.dt,
            friction=self.friction / gain,
            weight=self.gravity / gain,
            arm=True,
            count=COUNT,
            velocity="differenced",
        )

    def values(self):
        observed = "model.measured" in self.keys
        return {
            "model.A": [[0, 1], [0, -self.a]],
            "model.B": [[0], [self.b]],
            "model.friction": self.known_friction * self.friction / abs(self.b),
            "controller.window": self.window,
            "controller.dt": self.dt,
            # A differenced velocity is half a step old.
            "controller.delay": (self.late + (0.0 if observed else 0.5)) * self.dt,
            "controller.track": ["x1"],
            "controller.u_max": self.u_max,
            "controller.adapt": True,
            **self.keys,
        }


JOINTS = {
    "geared": Joint(2, 80, 10, 10, 30, 0.2, 0.002, 0.4),
    "direct": Joint(0.3, 400, 3, 8, 20, 0.12, 0.001, 0.3, late=1, known_friction=0.0),
    "damped": Joint(15, -50, 12, 15, 10, 0.3, 0.002, 0.6, known_friction=0.8),
    "slow": Joint(1, 6, 24, 2, 6, 0.6, 0.005, 0.8, late=1),
    "observed": Joint(4, 60, 12, 6, 15, 0.3, 0.002, 0.5, late=1, keys={"model.measured": ["x1"]}),
}


class Run(NamedTuple):
    t: np.ndarray
    q: np.ndarray
    u: np.ndarray
    inertia: np.ndarray  # the estimate


_DESIGNS = {}


def designed(values):
    if (key := repr(values)) not in _DESIGNS:
        _DESIGNS[key] = design(make_config(values))
    return _DESIGNS[key]


def run(joint, duration, reference, inertia=1.0, *, keys=None, load=None, noisy=None, powered=None):
    """`reference`, `noisy`, `powered` and maybe `inertia` are functions of t; `load` of t, q, v."""
    regulator = Regulator(designed({**joint.values(), **(keys or {})}))
    axis, sensors = SimulatedAxis(quiet := joint.constants()), len(regulator.design.measured)
    axis.push = load and (lambda *state: load(*state) / quiet.gain)
    times = np.arange(round(duration / joint.dt)) * joint.dt
    rough, rows = replace(quiet, noise=NOISE), []
    for t in times.tolist():
        axis.t, axis.constants = t, rough if noisy and noisy(t) else quiet
        axis.inertia = inertia(t) if callable(inertia) else inertia
        regulator.aim([[reference(t)]], t, t)
        u = regulator.propose(np.array(axis.measure()[:sensors]), t)
        regulator.apply(u)
        rows.append((axis.position, u[0], regulator.estimates().get("inertia", [1.0])[0]))
        axis.advance(float(u[0]) * (powered(t) if powered else 1.0))
    return Run(times, *np.array(rows).T)


def staircase(goals, period):
    """Rest at 0 for one period, and then visit each goal for one."""
    return lambda t: (0.0, *goals)[min(int(t / period + 1e-9), len(goals))]


def moves(joint, inertia, goals=None, *, windows=5, **options):
    """Return each move's time to 2 %, in windows, and the run."""
    goals = goals or [joint.step * share for share in (1, -0.25, 0.75)]
    period = windows * joint.window
    result = run(joint, period * (len(goals) + 1), staircase(goals, period), inertia, **options)
    return _times(joint, result.q, goals), result


def _times(joint, angles, goals):
    moved = zip(np.split(angles, len(goals) + 1)[1:], (0.0, *goals), goals)
    return [move_time(*move, joint.dt) / joint.window for move in moved]


def wall(at, stiffness):
    """Return the load of a damped wall that stands above the angle `at`."""
    return lambda t, q, v: min(-stiffness * (q - at) - stiffness**0.5 * v / 2, 0.0) * (q > at)


def hardships(joint):
    """Return, by name, the reference and other conditions of runs with nothing to learn."""
    T, step, peak = joint.window, joint.step, abs(joint.b) * joint.u_max
    still, there_and_back = lambda t: 0.0, staircase([step, 0.0], 3 * T)
    rigid = (0.5 * SUBSTEPS / joint.dt) ** 2

    def shaken(cycles, reference=still):
        def load(t, q, v):
            return 0.1 * peak * math.sin(math.tau * cycles * t / T)

        return {"reference": reference, "load": load}

    return {
        "at rest": {"reference": still},
        "noise": {"reference": there_and_back, "noisy": lambda t: True},
        **{f"load at {f}/T": shaken(f) for f in (0.3, 0.5, 0.7, 1, 1.5, 3, 6, 12)},
        **{f"moving, load at {f}/T": shaken(f, there_and_back) for f in (0.5, 1, 3)},
        "blocked": {"reference": there_and_back, "load": wall(0.0, rigid)},
        "disabled": {
            "reference": there_and_back,
            "powered": lambda t: t < 2 * T,
            "load": lambda t, q, v: joint.gravity * math.cos(q),  # or the joint would fall
        },
        **{
            f"{name} wall at {share}": {"reference": there_and_back, "load": wall(share * step, k)}
            for name, k in (("hard", rigid), ("soft", 10 * peak / step))
            for share in (0.1, 0.5, 0.9)
        },
    }


def endure(joint, hardship, inertia=1.0, keys=None):
    """Learn the inertia in two moves. Return the share by which a hardship spoils the estimate."""
    T = joint.window
    begins = 0.0 if inertia == 1 else 7 * T
    before = {
        "reference": staircase([joint.step, 0.0], 2 * T),
        "load": lambda t, q, v: 0.0,
        "noisy": lambda t: False,
        "powered": lambda t: True,
    }

    def joined(first, then):
        return lambda t, *state: first(t, *state) if t < begins else then(t - begins, *state)

    conditions = {k: joined(before[k], then) for k, then in hardships(joint)[hardship].items()}
    result = run(joint, begins + 10 * T, inertia=inertia, keys=keys, **conditions)
    estimate = result.inertia[result.t >= begins]
    low, high = sorted((estimate[0], inertia))  # coming nearer to the truth does not count
    return max(1 - estimate.min() / low, estimate.max() / high - 1, 0.0)


def swap_at_rest(joint, before, after, windows=20, **options):
    """Learn one inertia, and change it at rest, with its weight and a knock.

    Return the time in windows until the joint stays within four counts, and the run.
    """
    T = joint.window
    at = 8 * T

    def load(t, q, v):
        knock = 0.3 * abs(joint.b) * joint.u_max * (at <= t < at + T / 10)
        return knock - 0.3 * joint.gravity * ((before if t < at else after) - 1) * math.cos(q)

    reference = staircase([joint.step, 0.0], 2.5 * T)
    result = run(
        joint,
        at + windows * T,
        reference,
        lambda t: before if t < at else after,
        load=load,
        **options,
    )
    since = result.t >= at
    time = settling_time(result.t[since], abs(result.q[since]), 4 * COUNT)
    return math.inf if time is None or time > 0.8 * windows * T else time / T, result


def fastest_time(joint, inertia, distance):
    """Return the time-optimal move's duration, with damping but no friction or gravity."""
    drive = abs(joint.b) * joint.u_max
    if not joint.a:
        return 2 * math.sqrt(distance * inertia / drive)
    rate, cruising = joint.a / inertia, distance * joint.a / drive
    return cruising + 2 / rate * math.log(1 + math.sqrt(-math.expm1(-rate * cruising)))


def fast_moves(joint, inertias, goals, keys):
    """Visit each goal with its own inertia, which changes at rest shortly before the move.

    Return each move's time to 2 % in seconds, that over the time-optimal move's, and its overshoot.
    """
    period = max(6 * joint.window, 1.2)

    def inertia(t):
        return inertias[max(int(t / period - 0.6), 0) % len(inertias)]

    result = run(joint, period * (len(goals) + 0.6), staircase(goals, period), inertia, keys=keys)
    figures = []
    for i, (before, goal) in enumerate(zip((0.0, *goals), goals)):
        q = result.q[round((i + 1) * period / joint.dt) : round((i + 1.6) * period / joint.dt)]
        error = (q - goal) / (goal - before)
        time = move_time(q, before, goal, joint.dt)
        best = fastest_time(joint, inertias[i], abs(goal - before))
        figures.append((time, time / best, max(error.max(), 0.0)))
    return np.array(figures).T


_MUJOCO = """
<mujoco>
  <option timestep="0.0005" integrator="implicitfast" noslip_iterations="5"/>
  <worldbody><body>
    <joint name="motor" axis="0 1 0" armature="0.002" damping="0.02" frictionloss="0.03"
           solreffriction="0.002 1"/>
    <inertial pos="0.25 0 0" mass="{mass}" diaginertia="1e-9 1e-9 1e-9"/>
  </body></worldbody>
  <actuator><motor joint="motor" gear="0.4" ctrlrange="-12 12"/></actuator>
</mujoco>
"""


def mujoco_moves(inertia, keys, goals=(0.5, -0.2, 0.4), windows=5):
    """Swing a mass on a level arm, a sample late. Return the times and the last estimate."""
    import mujoco

    modelled, T, dt = 0.008, 0.25, 0.002
    joint = Joint(0.02 / modelled, 0.4 / modelled, 12, 0.03 / modelled, 0, T, dt, 0.5, late=1)
    regulator = Regulator(designed({**joint.values(), **keys}))
    mass = (inertia * modelled - 0.002) / 0.25**2
    model = mujoco.MjModel.from_xml_string(_MUJOCO.format(mass=mass))
    data, reference = mujoco.MjData(model), staircase(goals, windows * T)
    angles, last = [], 0.0
    for k in range(round(windows * T / dt) * (len(goals) + 1)):
        angles.append(data.qpos[0])
        seen = round(data.qpos[0] / COUNT) * COUNT
        regulator.aim([[reference(k * dt)]], k * dt, k * dt)
        u = regulator.propose(np.array([seen, (seen - last) / dt]), k * dt)
        regulator.apply(u)
        mujoco.mj_step(model, data, nstep=4)
        data.ctrl[0], last = u[0], seen
    return _times(joint, np.array(angles), goals), regulator.estimates().get("inertia", [1.0])[0]
