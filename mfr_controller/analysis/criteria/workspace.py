"""Judging a robot over its workspace: whether the motors hold it, and whether the margins last.

Inverse dynamics with the model's inertia M gives the true robot the acceleration M_true⁻¹ M u. All
joints have the same law, so each eigenvalue of M_true⁻¹ M is a factor on one loop's gain.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.linalg import eigh
from scipy.optimize import minimize

from mfr_controller.analysis.criteria.findings import Failure, Finding
from mfr_controller.analysis.linear_loop import LinearLoop
from mfr_controller.analysis.workspace_poses import joint_ranges, workspace_poses
from mfr_controller.arrays import Array
from mfr_controller.config.load import Config
from mfr_controller.plant.robot import Robot

TIGHT_SHARE = 0.8  # of an effort limit: holding takes so much that little is left to move
LEAST_GAIN_MARGIN = 1.2  # the factor that must be left on the true robot

_CLIMBS = 5  # from so many of the heaviest poses, a search goes on to the very heaviest


def judge_workspace(loop: LinearLoop) -> Finding | None:
    """Fail a robot that its motors cannot hold in some pose, or whose loop is unstable in one."""
    config = loop.config
    if config.robot is None:
        return None
    poses, true = workspace_poses(config), _true_robot(config)
    parts = [_judge_gravity(config, true, poses), _judge_inertia(loop, true, poses)]
    if config.adapt and config.law == "exact":
        text = f"learns a payload at {true.tip} and feeds it forward, within the margins above"
        parts.append(Finding([("Adaptation", text)]))
    falls = abs(np.array([true.gravity(q) for q in poses])).max() > 1e-6 and not config.safety.hold
    return Finding(
        lines=[line for part in parts for line in part.lines],
        data={"workspace": {key: value for part in parts for key, value in part.data.items()}},
        failures=[failure for part in parts for failure in part.failures],
        warnings=[warning for part in parts for warning in part.warnings]
        + ["After a stop the arm falls, unless it has brakes. See safety.stop: hold."] * int(falls),
    )


def _judge_gravity(config: Config, true: Robot, poses: Array) -> Finding:
    limits, failures, warnings, shares, worst = config.limits, [], [], [], []
    friction = config.scenario.friction
    middle, span = (limits.u_max + limits.u_min) / 2, (limits.u_max - limits.u_min) / 2

    def share(q: Array) -> Array:
        """The share of each joint's effort that it takes to hold this pose, and to lift from it."""
        return (abs(true.gravity(q) - friction.offset - middle) + friction.level) / span

    sampled, bounds = np.array([share(q) for q in poses]), list(zip(*joint_ranges(config)))
    load = f" with simulation.payload of {true.payload:g} kg" if true.payload else ""
    for i, name in enumerate(true.names):
        climbs = (
            minimize(lambda q, i=i: -share(q)[i], start, bounds=bounds, options={"maxiter": 20})
            for start in poses[np.argsort(sampled[:, i])[-_CLIMBS:]]
        )
        q = min(climbs, key=lambda climb: climb.fun).x
        shares.append(float(share(q)[i]))
        worst.append(q)
        effect = (
            f"gravity and friction{load} take {100 * shares[-1]:.0f} % of the effort limit of "
            f"{name} in the pose {[round(float(value), 2) + 0.0 for value in q]}"
        )
        if shares[-1] >= 1:
            remedy = (
                "Check the URDF's masses and effort limits, raise controller.u_max if the drives "
                "allow it, or keep the arm out of such poses with safety.x_min and safety.x_max."
            )
            failures.append(Failure(f"the motors cannot hold the arm: {effect}", remedy))
        elif shares[-1] > TIGHT_SHARE:
            warnings.append(f"Little is left to move the arm: {effect}.")

    every, loaded = [*poses, *worst], _carrying(true, true.payload + 1)
    per_kg = np.array([loaded.gravity(q) - true.gravity(q) for q in every])
    used = np.array([true.gravity(q) - friction.offset - middle for q in every]) * np.sign(per_kg)
    spare = span - friction.level - used
    payload = (spare / np.maximum(abs(per_kg), 1e-300))[abs(per_kg) > 1e-9].min(initial=math.inf)
    payload = max(float(payload) + true.payload, 0.0)
    text = ", ".join(f"{100 * value:.0f} % in {name}" for value, name in zip(shares, true.names))
    lines = [("Holding", f"takes at most, of the effort limit: {text}")]
    if 0 < payload < math.inf:
        lines.append(("", f"the motors hold up to {payload:.3g} kg at {true.tip} in every pose"))
    return Finding(lines, {"holding_share": shares, "payload_held": payload}, failures, warnings)


def _judge_inertia(loop: LinearLoop, true: Robot, poses: Array) -> Finding:
    robot, margins = loop.config.robot, loop.margins
    if robot is None or margins is None:
        return Finding()
    inertias, loaded = [robot.inertia(q) for q in poses], _carrying(robot, 1.0)

    def eigenvalues(others: list[Array]) -> Array:
        return np.array([eigh(a, M, eigvals_only=True) for a, M in zip(others, inertias)])

    def tolerated(gain: float, added: list[Array]) -> float:
        """The multiple f of an added inertia at which some eigenvalue 1/(1 + f μ) is this gain."""
        largest = float(eigenvalues(added).max())
        return (1 / max(gain, 1e-300) - 1) / largest if largest > 1e-12 and gain else math.inf

    payload = tolerated(margins.gain_low, [loaded.inertia(q) - M for q, M in zip(poses, inertias)])
    data: dict[str, Any] = {"payload_stable": payload, "armature_stable": None}
    texts = [f"up to {payload:.3g} kg at {robot.tip}"] if payload < math.inf else []
    if robot.armature.any():
        rotors = [np.diag(robot.armature)] * len(poses)
        low = max(1 + tolerated(margins.gain_high, rotors), 0.0)
        high = 1 + tolerated(margins.gain_low, rotors)
        data["armature_stable"] = [low, high]
        texts.append(f"×{low:.2g} to ×{high:.2g} of model.armature")
    lines = [("Stable in all poses", f"with {', or with '.join(texts)}")] if texts else []

    bodies = (true, _carrying(true, 0.0))
    gains = 1 / np.array([eigenvalues([body.inertia(q) for q in poses]) for body in bodies])
    least, most = data["true_gain"] = [float(gains.min()), float(gains.max())]
    if max(1 - least, most - 1) < 1e-9:
        return Finding(lines, data)
    lines.append(("True inertia", f"multiplies the loop's gain by {least:.3g} to {most:.3g}"))
    left = min(least / max(margins.gain_low, 1e-300), margins.gain_high / most)
    if left >= LEAST_GAIN_MARGIN:
        return Finding(lines, data)
    cause = (
        f"the loop {'is unstable' if left < 1 else 'has no usable margin'} in some poses: "
        f"simulation.payload and simulation.armature multiply its gain by {least:.3g} to "
        f"{most:.3g}, where its margins are {margins.gain_low:.3g} to {margins.gain_high:.3g}"
    )
    remedy = "Correct model.armature, or add the usual payload to the URDF's last link."
    return Finding(lines, data, [Failure(cause, remedy)])


def _true_robot(config: Config) -> Robot:
    """Return the simulated robot with the heaviest payload of its run."""
    true, scenario = config.scenario.robot, config.scenario
    assert true is not None
    times = np.linspace(0.0, scenario.steps * config.dt, min(scenario.steps + 1, 20_000))
    return _carrying(true.robot, max(float(true.payload.sample(times).max()), 0.0))


def _carrying(robot: Robot, payload: float) -> Robot:
    return Robot(robot.urdf, robot.names, robot.armature, payload)
