"""simulation.fault and its companions: the faults that the simulated plant rehearses."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mfr_controller.config.signals import Signals
from mfr_controller.config.values import Values
from mfr_controller.errors import InputError, suggestion
from mfr_controller.plant.joints import integrals, velocities
from mfr_controller.plant.model import LinearModel

# What simulation.fault_size means, for the kinds that have one.
_SIZES = {
    "spike": "what is added to the reading",
    "jump": "what is added to the reading",
    "wrap": "the span after which the reading repeats",
    "scale": "the factor on the reading",
}
KINDS = ("frozen", "zeros", *_SIZES, "silence", "blocked", "disabled")
_COMPANIONS = tuple(f"simulation.fault_{name}" for name in ("state", "time", "duration", "size"))


@dataclass(frozen=True)
class Injection:
    """One fault, which acts on the samples from `first` up to but not including `end`."""

    kind: str
    first: int
    end: int
    size: float
    readings: list[int]  # indices into the measured states
    positions: list[int]  # for `blocked`: the states that stay, and those that become zero
    velocities: list[int]


def read_injections(
    values: Values, model: LinearModel, signals: Signals, steps: int
) -> tuple[Injection, ...]:
    """Validate the faults of a run of so many steps."""
    kinds, dt = values.names("simulation.fault"), signals.dt
    if not kinds:
        for key in [key for key in _COMPANIONS if key in values]:
            raise InputError(f"{key} is set, but simulation.fault is not. Name a fault there.")
        return ()
    for kind in [kind for kind in kinds if kind not in KINDS]:
        raise InputError(f"simulation.fault cannot be {kind!r:.60}. {suggestion(kind, KINDS)}")

    count = len(kinds)
    times = values.vector("simulation.fault_time", count, "fault")
    usual = np.array([dt if kind == "spike" else math.inf for kind in kinds])
    durations = values.bounds("simulation.fault_duration", count, "fault", usual)
    sizes = values.vector("simulation.fault_size", count, "fault", np.zeros(count))
    states = values.names("simulation.fault_state") or ("all",)
    if len(states) not in (1, count):
        raise InputError(
            f"simulation.fault_state has {len(states)} names, but needs {count}. "
            "Give one per fault, with all for every state."
        )

    injections = []
    for i, kind in enumerate(kinds):
        if not 0 <= times[i] <= steps * dt:
            raise InputError(
                f"simulation.fault_time is {times[i]:g} s, outside the run. "
                f"Make it 0 to {steps * dt:g} s, or raise simulation.duration."
            )
        if durations[i] <= 0:
            raise InputError("simulation.fault_duration is not positive. Give seconds, or inf.")
        given = "simulation.fault_size" in values and (sizes[i] or kind == "scale")
        if kind in _SIZES and (not given or (kind == "wrap" and sizes[i] < 0)):
            raise InputError(f"{kind} needs simulation.fault_size. Give {_SIZES[kind]}.")
        first = math.ceil(times[i] / dt - 1e-6)
        if kind == "silence" and not first:
            raise InputError("simulation.fault_time is 0 for silence, so nothing starts. Raise it.")
        length = max(round(min(durations[i] / dt, steps + 1)), 1)
        targets = _targets(kind, states[i % len(states)], model, signals)
        injections.append(Injection(kind, first, first + length, float(sizes[i]), *targets))
    return tuple(injections)


def _targets(
    kind: str, state: str, model: LinearModel, signals: Signals
) -> tuple[list[int], list[int], list[int]]:
    """Return the readings, the positions and the velocities on which a fault acts."""
    sensors, key = signals.sensors, "simulation.fault_state"
    known = list(signals.states) if kind == "blocked" else sensors
    if state != "all" and kind in ("silence", "disabled"):
        raise InputError(f"{key} is {state}, but {kind} acts on the whole plant. Write all.")
    if state == "all" and kind in _SIZES and len(sensors) > 1:
        raise InputError(f"{kind} acts on one reading. Name it in {key}, such as {sensors[0]}.")
    if state != "all" and state not in known:
        raise InputError(f"{key} cannot be {state!r:.60}. {suggestion(state, [*known, 'all'])}")
    if kind != "blocked":
        return [i for i, name in enumerate(sensors) if state in ("all", name)], [], []

    position_of, names = integrals(model), signals.states
    shafts = velocities(model) if state == "all" else [*position_of, *velocities(model)]
    stopped = [v for v in shafts if state in ("all", names[v], names[position_of.get(v, v)])]
    if not stopped:
        raise InputError(f"blocked finds no shaft for {key}: {state}. Name a position or velocity.")
    return [], [position_of[v] for v in stopped if v in position_of], stopped
