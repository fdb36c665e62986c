"""The file's own run, as `mfr simulate` makes it: with limits, friction and the true plant.

The run has no noise and no injected faults. After its end, the reference and the disturbance keep
their last values and the run goes on, to see where the plant is left.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from mfr_controller.analysis.criteria.findings import Failure, Finding
from mfr_controller.analysis.criteria.nominal import TO_SETTLE
from mfr_controller.analysis.criteria.true_plant import differences, to_match
from mfr_controller.analysis.linear_loop import LinearLoop
from mfr_controller.analysis.stability import switches
from mfr_controller.arrays import Array
from mfr_controller.config.load import NOMINAL_STEPS
from mfr_controller.config.scenario import Scenario
from mfr_controller.errors import MfrError
from mfr_controller.simulation.simulate import Simulation, SimulationResult
from mfr_controller.simulation.trace import Trace
from mfr_controller.text.matrices import parse_matrix

_BAND = 0.1  # the error that counts as settled, as a share of the smallest step
_LEAST_STEP = 0.02  # of the whole travel: a smaller step counts as this large
_SHORT = 0.5  # of the whole travel: a plant that stops this far off has not made its move
_EVENTS = ("reference", "waypoints", "disturbance", "x0", "offset")  # keys that start a motion
_NUDGE = 1e-9  # the start from which a relay builds up its chatter


class Ending(Enum):
    SETTLED = "settles"
    MOVING = "is still on its way"
    OFFSET = "ends with a steady error"
    SATURATED = "ends saturated"
    OSCILLATING = "never settles"
    STOPPED = "is cut short"


@dataclass(frozen=True, eq=False)
class _Outcome:
    ending: Ending
    error: float = np.inf  # the largest near the end
    travel: float = 0.0
    reason: str = ""  # why it was stopped


def judge_trial(loop: LinearLoop) -> Finding:
    """Fail a design whose own run faults, diverges, oscillates or cannot reach its reference."""
    config, scenario = loop.config, loop.config.scenario
    if not _worth_running(loop):
        return Finding()
    longest = loop.longest
    if config.model.varying or scenario.plant.varying:
        longest //= 4  # each of its steps takes several times as long
    if not scenario.x0.any() and switches(config):
        scenario = replace(scenario, x0=np.full(config.model.n, _NUDGE))
    elif not any(f"simulation.{key}" in config.values for key in _EVENTS):
        return Finding()

    outcome = _try(loop, scenario, longest)
    if outcome.ending is Ending.OFFSET and "simulation.disturbance" in config.values:
        # A law with no integral action yields to a load, as it is meant to. Judge its move alone.
        calm = replace(scenario, disturbance=parse_matrix([[0.0]] * config.model.n))
        if _failure(loop, unloaded := _try(loop, calm, longest)):
            return _finding(loop, unloaded)
        outcome = replace(outcome, travel=np.inf)
    return _finding(loop, outcome)


def _worth_running(loop: LinearLoop) -> bool:
    """Return whether a run can show anything that the linear loop does not."""
    config, scenario = loop.config, loop.config.scenario
    bounds = (config.limits.u_min, config.limits.u_max, config.safety.x_min, config.safety.x_max)
    return bool(
        any(np.isfinite(bound).any() for bound in (*bounds, config.safety.rate_max))
        or config.law == "sliding"
        or config.standstill
        or config.signals.track
        or config.friction.states
        or scenario.friction.states
        or scenario.joints
    )


def _try(loop: LinearLoop, scenario: Scenario, longest: int) -> _Outcome:
    """Run on for two windows, and if the plant has not settled by then, for much longer."""
    window, stated = loop.design.steps, min(scenario.steps, longest)
    extras = [min(2 * window + 8, longest), min(max(20 * window, 3 * stated, 2000), longest)]
    if loop.config.model.varying or scenario.plant.varying:
        extras = [0]  # the file does not say what such a plant does after its run
    for extra in dict.fromkeys(extras):
        try:
            result = _run(loop, scenario, stated, extra)
        except MfrError as error:
            return _Outcome(Ending.STOPPED, reason=str(error))
        if result.failure:
            return _Outcome(Ending.STOPPED, reason=f"{result.failure}.")
        outcome = _classify(loop, result.trace, stated, extra)
        if outcome.ending is Ending.SETTLED:
            break
    return outcome


def _run(loop: LinearLoop, scenario: Scenario, stated: int, extra: int) -> SimulationResult:
    end = round(stated * loop.config.dt, 12)
    held = replace(
        scenario,
        steps=stated + extra,
        reference=scenario.reference and scenario.reference.held_from(end),
        disturbance=scenario.disturbance.held_from(end),
        noise=np.zeros_like(scenario.noise),
        injections=(),
    )
    return Simulation(replace(loop.config, source="", scenario=held), loop.design).run()


def _classify(loop: LinearLoop, trace: Trace, stated: int, extra: int) -> _Outcome:
    """Compare the last quarter of the added time with the quarter before it."""
    config, states = loop.config, _watched(loop)
    goals = trace.r if config.signals.track else np.zeros((len(trace.t), len(states)))
    errors = trace.x[:, states] - goals
    travel, band = _travel_and_band(loop, goals, errors, stated)
    quarter = max((extra or stated) // 4, 1)
    before, last = errors[-2 * quarter : -quarter], errors[-quarter:]
    earlier, error = (float(np.linalg.norm(part, axis=1).max()) for part in (before, last))
    earlier_swing, swing = (np.linalg.norm(np.ptp(part, axis=0)) for part in (before, last))
    distance = np.linalg.norm(np.diff(errors[-2 * quarter :], axis=0), axis=1).sum()
    commands = trace.u[-2 * quarter :]
    pinned = [
        (commands == limit).all(axis=0) for limit in (config.limits.u_min, config.limits.u_max)
    ]

    if error <= band:
        ending = Ending.SETTLED
    elif not extra and np.ptp(goals[-2 * quarter :], axis=0).any():
        ending = Ending.MOVING
    elif swing > band and swing > 0.9 * earlier_swing and distance > 3 * swing:
        ending = Ending.OSCILLATING  # it has gone to and fro, and the swing has not shrunk
    elif error < 0.999 * earlier or extra < 4 * loop.design.steps:
        ending = Ending.MOVING
    elif np.any(pinned):
        ending = Ending.SATURATED
    else:
        ending = Ending.OFFSET if swing <= max(band, 0.01 * error) else Ending.MOVING
    return _Outcome(ending, error, travel)


def _watched(loop: LinearLoop) -> list[int]:
    """Return the tracked states, or else the positions, or else all states."""
    positions = np.flatnonzero(loop.design.positions).tolist()
    return list(loop.config.signals.track) or positions or list(range(loop.config.model.n))


def _travel_and_band(
    loop: LinearLoop, goals: Array, errors: Array, stated: int
) -> tuple[float, float]:
    """Return how far the file sends the plant, and the error that counts as settled."""
    config = loop.config
    path = np.vstack((goals[0] + errors[0], goals))  # from the start along the reference
    travel = float(np.linalg.norm(np.ptp(path, axis=0)))
    changes = np.pad(np.linalg.norm(np.diff(path, axis=0), axis=1), 1)
    steps = changes[1:-1][(changes[1:-1] > 100 * _NUDGE) & (changes[:-2] + changes[2:] == 0)]
    size = max(steps.min(initial=travel), _LEAST_STEP * travel)
    if travel <= 100 * _NUDGE:  # there is no move, so take the size from what else happens
        travel = np.inf
        size = np.inf if switches(config) else np.linalg.norm(errors[: stated + 1], axis=1).max()
    if config.sliding is not None and switches(config):
        # A relay always chatters, but by little of what its input does in many steps.
        reached = loop.design.sampled.step_response(NOMINAL_STEPS) * config.sliding.gain
        size = min(size, np.linalg.norm(reached[_watched(loop)]))
    shafts = config.standstill.shafts if config.standstill else ()
    deadband = np.linalg.norm([shaft.deadband for shaft in shafts])
    return travel, float(max(_BAND * size, 2 * deadband, _NUDGE))


def _failure(loop: LinearLoop, outcome: _Outcome) -> Failure | None:
    config, error = loop.config, f"{outcome.error:.3g}"
    if outcome.ending is Ending.STOPPED:
        remedy = "Run mfr simulate with --plot to see it."
        if "diverged" in outcome.reason:
            remedy = "Raise controller.u_max, or ask for a smaller start, step or disturbance."
        return Failure(f"the file's own run is cut short: {outcome.reason.rstrip('.')}", remedy)
    if outcome.ending is Ending.OSCILLATING:
        remedy = to_match(loop)
        if config.law == "sliding" and config.delay and not differences(config):
            remedy = "sliding does not compensate for controller.delay. Use law: exact or lqr."
        elif any(joint.flaws["backlash"] for joint in config.scenario.joints):
            remedy += " If it hunts across the backlash, set controller.deadband over half the gap."
        elif config.friction.states or config.scenario.friction.states:
            remedy += (
                " If it hunts under friction, check model.friction or set controller.deadband."
            )
        return Failure(f"the file's own run never settles, but swings by ±{error}", remedy)
    if outcome.ending is Ending.SATURATED:
        return Failure(
            f"the file's own run ends with the input at its limit, {error} from the reference",
            "Widen controller.u_max and controller.u_min, or ask for less in the simulation.",
        )
    if outcome.ending is Ending.OFFSET and outcome.error > _SHORT * outcome.travel:
        remedy = TO_SETTLE[config.law]
        if config.standstill is not None:
            remedy = "Raise safety.stall_input above the friction and the load."
        elif config.law == "lqr":
            remedy = "Give lqr.Qi a positive weight, or use law: exact."
        return Failure(
            f"the file's own run never reaches its reference, but stops {error} from it", remedy
        )
    return None


def _finding(loop: LinearLoop, outcome: _Outcome) -> Finding:
    failure, ending, warnings = _failure(loop, outcome), outcome.ending, []
    if ending is Ending.OFFSET and not failure:
        warnings.append(
            f"The file's own run ends with a steady error of {outcome.error:.3g}. The laws exact "
            "and lqr remove it from the states in controller.track."
        )
    if ending is Ending.MOVING:
        warnings.append(
            f"The file's own run is still {outcome.error:.3g} from its reference where the check "
            "stops. Run mfr simulate with a longer simulation.duration to see it end."
        )
    return Finding(
        lines=[("The file's run", ending.value)],
        data={"trial": {"ending": ending.name.lower(), "error": outcome.error}},
        failures=[failure] if failure else [],
        warnings=warnings,
    )
