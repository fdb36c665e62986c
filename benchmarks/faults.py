"""The sensor checks on random motors: false alarms when healthy, and delays when a sensor lies.

Run `python -m benchmarks.faults [RUNS [SEED]]`. docs/faults.md gives the method and the results.
"""

from __future__ import annotations

import math
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields
from random import Random
from typing import Any, NamedTuple

import numpy as np

from benchmarks.tables import print_table
from mfr_controller.arrays import Array
from mfr_controller.config.design import design
from mfr_controller.config.load import Config, make_config
from mfr_controller.config.setup import Setup
from mfr_controller.control.design import Design
from mfr_controller.runtime.faults import FaultError
from mfr_controller.runtime.loop import ControlLoop
from mfr_controller.runtime.sensors.checks import SensorChecks
from mfr_controller.runtime.sensors.thresholds import design_checks
from mfr_controller.runtime.supervisor import Supervisor
from mfr_controller.simulation.axis import Constants, SimulatedAxis

Reading = tuple[float, float]
Lie = Callable[[float, float, float], Reading]  # from the time and a healthy reading

HARDSHIPS = ("fast moves", "stiction", "stall", "hard stop", "bounce", "blows")
READINGS = ("clean", "coarse", "noisy", "filtered", "repeated", "all flaws")
GLITCHES = ("one zero", "position spike", "speed spike")
WRONG_SPEEDS = ("wrong sign", "speed zero", "degrees", "rpm", "revolutions")
LIES = (*GLITCHES, "frozen", "position frozen", "zeros", "overflow", *WRONG_SPEEDS)
RUNS_PER_MOTOR = 5
TELLING = 0.1  # rad, beside four counts: a disagreement that no healthy flaw explains


class Motor(NamedTuple):
    config: Config
    design: Design
    damping: float
    gain: float
    u_max: float

    def reach(self, t: float) -> float:
        """Return about how far full input moves the model in this time."""
        return self.gain * self.u_max * t**2 / (2 + self.damping * t)


def between(random: Random, low: float, high: float) -> float:
    """Draw evenly on a logarithmic scale."""
    return low * (high / low) ** random.random()


def draw_motor(random: Random) -> Motor:
    dt, u_max = random.choice([0.001, 0.002, 0.004, 0.01, 0.02]), random.choice([6, 12, 24])
    damping, gain = between(random, 0.5, 30), between(random, 60, 2000) / u_max
    config = make_config(
        {
            "model.A": f"0, 1; 0, {-damping}",
            "model.B": f"0; {gain}",
            "model.states": ["joint/position", "joint/velocity"],
            "controller.track": ["joint/position"],
            "controller.window": max(random.uniform(0.15, 0.6), 20 * dt),
            "controller.dt": dt,
            "controller.u_max": u_max,
        }
    )
    return Motor(config, design(config), damping, gain, u_max)


def draw_shaft(random: Random, motor: Motor) -> dict[str, Any]:
    """The true shaft has from a third to five times the modelled inertia, and may have a delay."""
    lighter, dt = between(random, 0.2, 3), motor.config.dt
    shaft = {"dt": dt, "damping": motor.damping * lighter, "gain": motor.gain * lighter}
    shaft["start"] = random.choice([0.0, random.uniform(-3, 3)])
    shaft["weight"] = random.choice([0.0, random.uniform(-0.3, 0.3)]) * motor.u_max
    return shaft | {"delay": random.choice([0, 0, 1, 2]) * dt, "substeps": 4}


def draw_encoder(random: Random, flaw: str, dt: float) -> dict[str, Any]:
    encoder, every = {"seed": random.getrandbits(32)}, flaw == "all flaws"
    if flaw != "clean":
        counts = between(random, 64, 512) if flaw == "coarse" else between(random, 512, 16384)
        encoder["count"] = math.tau / round(counts)
        encoder["velocity"] = "differenced" if random.random() < 0.5 else "exact"
    if flaw == "noisy" or every:
        encoder["noise"] = between(random, 1e-4, 5e-3)
        encoder["velocity_noise"] = between(random, 0.02, 1)
    if flaw == "filtered" or every:
        encoder["velocity_lag"] = between(random, 0.005, 0.06)
    if flaw == "repeated" or every:
        encoder["repeats"] = random.randint(2, max(min(round(0.04 / dt), 10), 3))
    return encoder | {"jitter": random.choice([0.0, random.uniform(0, 0.45)])}


@dataclass(frozen=True, kw_only=True)
class Shaft(Constants):
    seed: int
    jitter: float  # the most by which a stamp is wrong, in steps
    blows: tuple[tuple[float, float], ...] = ()  # times and changes of speed


class Run(NamedTuple):
    """The arrays have one entry per sample, up to the end or to a fault."""

    supervisor: Supervisor
    q: Array  # true
    stamps: Array
    readings: Array


def drive(motor: Motor, shaft: Shaft, goals: dict, seconds: float, lie: Lie | None = None) -> Run:
    """Close the loop as the node does, with the goals given by their times."""
    supervisor, dt = ControlLoop(motor.config, motor.design).supervisor, shaft.dt
    axis, random, rows = SimulatedAxis(shaft, shaft.seed), Random(-shaft.seed), []
    due, blows = ({round(t / dt): x for t, x in each} for each in (goals.items(), shaft.blows))
    for k in range(round(seconds / dt)):
        y, stamp = axis.measure(), (k + shaft.jitter * random.uniform(-1, 1)) * dt
        y = lie(k * dt, *y) if lie else y
        if k in due:
            supervisor.reference([due[k]], k * dt)
        supervisor.sample(y, 10**9 + round(stamp * 1e9), stamp)
        rows.append((axis.position, stamp, y))
        if supervisor.fault:
            break
        axis.speed += blows.get(k, 0.0)
        axis.advance(supervisor.command.item())
    return Run(supervisor, *map(np.array, zip(*rows)))


def healthy_run(random: Random, motor: Motor, hardship: str, flaw: str) -> Run:
    shaft, sign = draw_shaft(random, motor), random.choice([-1, 1])
    move = sign * motor.reach(0.3) * between(random, 0.003 if hardship == "stiction" else 0.1, 2)
    start = shaft["start"]
    goals = {0.1: start + move, random.uniform(0.5, 1): start - move * random.random()}
    if hardship == "stiction":
        breakaway, share = random.uniform(0.05, 0.4) * motor.u_max, random.uniform(0.4, 0.9)
        shaft |= {"friction": share * breakaway, "stiction": 1 / share}
    elif hardship == "blows":
        shaft["blows"] = [(random.uniform(0, 1.4), random.uniform(-60, 60)) for _ in range(3)]
    elif hardship != "fast moves":
        gap = abs(move) * (random.uniform(0, 0.05) if hardship == "stall" else random.random())
        shaft["stops"] = (start - gap, start + gap)
        shaft["bounce"] = random.uniform(0.3, 0.9) if hardship == "bounce" else 0.0
    return drive(motor, Shaft(**shaft, **draw_encoder(random, flaw, shaft["dt"])), goals, 1.5)


def alarm_without_model(config: Config, run: Run) -> str:
    """Check a run again, with the thresholds that a URDF arm or an unknown motor gets."""
    setup = Setup(**{field.name: getattr(config, field.name) for field in fields(Setup)})
    checks, gaps = SensorChecks(design_checks(setup)), np.diff(run.stamps, prepend=0).tolist()
    try:
        for y, gap in zip(run.readings.tolist(), gaps):
            checks.check(y, y, gap, max(gap, config.dt))
    except FaultError as error:
        return str(error)
    return ""


def make_lie(kind: str, begins: float, dt: float, random: Random) -> Lie:
    """Return a sensor that lies from this time on, or for one sample if `kind` is a glitch."""
    first: list[Reading] = []
    sign, size = random.choice([-1, 1]), between(random, 1, 20)

    def lie(t: float, q: float, v: float) -> Reading:
        if t < begins - dt / 2 or (kind in GLITCHES and first):
            return q, v
        first[:] = first or [(q, v)]
        return {
            "one zero": (0.0, 0.0),
            "position spike": (q + sign * 5 * size, v),
            "speed spike": (q, v + sign * 600 * size),
            "frozen": first[0],
            "position frozen": (first[0][0], v),
            "zeros": (0.0, 0.0),
            "overflow": (q - sign * math.tau * 2**16 / 2400, v),
            "wrong sign": (q, -v),
            "speed zero": (q, 0.0),
            "degrees": (q, math.degrees(v)),
            "rpm": (q, v * 60 / math.tau),
            "revolutions": (q, v / math.tau),
        }[kind]

    return lie


def first_telling(run: Run, begins: int, dt: float, count: float) -> int | None:
    """Return the first sample at which, within 0.1 s, Δq and ∫v dt have come to differ clearly."""
    q, v = run.readings.T
    mismatch = q - np.concatenate(([0], np.cumsum(v[1:] + v[:-1]) * dt / 2))
    samples = np.arange(begins, len(q))
    since = np.maximum(samples - round(0.1 / dt), begins - 1)
    told = samples[abs(mismatch[samples] - mismatch[since]) > TELLING + 4 * count]
    return int(told[0]) if len(told) else None


class Outcome(NamedTuple):
    verdict: str  # "bridged", "stopped", "late", "missed", or "untold" if nothing showed the lie
    delay: float  # from when it could be told until the fault
    travel: float  # the true shaft's, until the fault; after a glitch, off its healthy path
    fault: str


def faulty_run(random: Random, motor: Motor, kind: str, flaw: str) -> Outcome:
    """The lie begins during a move of 2 to 20 rad. A wrong speed may be there from the start."""
    config, dt = motor.config, motor.config.dt
    drawn = draw_shaft(random, motor) | draw_encoder(random, flaw, dt)
    shaft = Shaft(**drawn | {"start": random.choice([-1, 1]) * random.uniform(3, 10)})
    goals = {0.1: shaft.start + math.copysign(between(random, 2, 20), shaft.start)}
    begins = round((0.1 + random.uniform(0.2, 0.6) * config.window) / dt)
    seconds = begins * dt + 1.2
    if kind in WRONG_SPEEDS and random.random() < 0.5:
        begins = 1
    lie = make_lie(kind, begins * dt, dt, random)
    run = drive(motor, shaft, goals, seconds, lie)
    fault, q = run.supervisor.fault, run.q
    if kind in GLITCHES and not fault:
        twin = drive(motor, shaft, goals, seconds)
        bridged = run.supervisor.counts.bridged > twin.supervisor.counts.bridged
        return Outcome("bridged" if bridged else "missed", 0.0, abs(q - twin.q).max(), "")
    told, travel = first_telling(run, begins, dt, shaft.count), abs(q[begins:] - q[begins]).max()
    if not fault:
        return Outcome("untold" if told is None else "missed", 0.0, travel, "")
    delay = 0.0 if told is None else (len(q) - 1 - told) * dt
    timely = delay <= max(config.window, 0.3) + 1e-9
    return Outcome("stopped" if timely else "late", delay, travel, fault.name)


def draws(name: str, runs: int, seed: int) -> Iterator[tuple[int, Random, Motor]]:
    for i in range(runs):
        if i % RUNS_PER_MOTOR == 0:
            motor = draw_motor(Random(f"{name} motor {seed} {i}"))
        yield i, Random(f"{name} {seed} {i}"), motor


def healthy_campaign(runs: int, seed: int) -> None:
    alarms, bridged, samples = {"with the model": 0, "without it": 0}, 0, 0
    for i, random, motor in draws("healthy", runs, seed):
        hardship, flaw = HARDSHIPS[i % 6], READINGS[i // 6 % 6]
        run = healthy_run(random, motor, hardship, flaw)
        samples += len(run.q)
        bridged += run.supervisor.counts.bridged
        found = run.supervisor.last_fault, alarm_without_model(motor.config, run)
        for name, text in zip(alarms, found):
            if text:
                alarms[name] += 1
                print(f"False alarm {name} in run {i}, {hardship}, {flaw}: {text}")
    print(f"{runs} healthy runs. Faults: {alarms}. Bridged: {bridged} of {samples} samples.\n")


def faulty_campaign(runs: int, seed: int) -> None:
    outcomes = defaultdict(list)
    for i, random, motor in draws("faulty", runs, seed):
        kind, flaw = LIES[i % len(LIES)], READINGS[i // len(LIES) % 6]
        outcome = faulty_run(random, motor, kind, flaw)
        outcomes[kind].append(outcome)
        if outcome.verdict not in ("bridged", "stopped"):
            print(f"Run {i}, {kind}, {flaw}: {outcome}")
    titles = ["Lie", "Runs", "Longest delay (s)", "Travel: median, worst (rad)", "Faults"]
    print_table(titles, ([kind, *summary(own)] for kind, own in outcomes.items()))


def summary(outcomes: list[Outcome]) -> Iterator[object]:
    yield ", ".join(f"{n} {name}" for name, n in Counter(o.verdict for o in outcomes).items())
    yield f"{max(o.delay for o in outcomes):.2f}"
    travel = [o.travel for o in outcomes if o.verdict != "untold"] or [0.0]
    yield f"{np.median(travel):.2g}, {max(travel):.3g}"
    yield dict(Counter(o.fault for o in outcomes if o.fault))


def main(runs: int = 1000, seed: int = 103) -> None:
    healthy_campaign(runs, seed)
    faulty_campaign(runs, seed)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
