"""Seeded plants with a random choice of keys, and runs in which sensors and references go wrong."""

import math
from random import Random

import numpy as np
from export.compiled import RESET

KINDS = ("joint", "joints", "wheel", "coupled", "untracked")
LIES = ("jump", "zeros", "frozen", "sign", "scale", "still", "none")


def text(matrix):
    return "; ".join(", ".join(map(repr, row)) for row in np.atleast_2d(matrix).tolist())


def draw(seed):
    """Return the values of a parameter file."""
    random = Random(seed)
    kind, dt, steps = KINDS[seed % len(KINDS)], random.choice([0.002, 0.01]), random.randint(30, 60)
    T = steps * dt
    values = {"controller.dt": dt, "controller.window": T, "simulation.duration": 12 * T}
    values |= _model(random, kind, T)
    m, limit = values.pop("inputs"), values["controller.u_max"]
    tracked = len(values.get("controller.track", []))
    sensors = len(values["model.measured"])

    def sometimes(chance, key, value):
        if random.random() < chance:
            values[key] = value

    sometimes(0.5, "controller.smooth", True)
    sometimes(0.5, "controller.delay", dt * random.choice([0.4, 1, 2, 2.7]))
    sometimes(0.3, "controller.u_min", -0.7 * limit)
    sometimes(0.3, "model.offset", 0.05 * limit)
    sometimes(0.2, "safety.command", [-0.03 * limit] * m)
    sometimes(0.4, "safety.stop", "hold")
    sometimes(0.4, "safety.saturation_time", random.uniform(0.3, 3) * T)
    sometimes(0.7, "safety.timeout", dt * random.randint(4, 12))
    sometimes(0.5, "simulation.noise", [10 ** random.uniform(-5, -3)] * sensors)
    if kind in ("joint", "joints", "wheel"):
        sometimes(0.5, "model.friction", 0.04 * limit)
        sometimes(0.3, "controller.deadband", 0.02)
        sometimes(0.3, "safety.stall_input", 0.3 * limit)
        if random.random() < 0.4:
            values["controller.adapt"] = True
            values["simulation.B"] = text(_matrix(values["model.B"]) * random.uniform(0.3, 1.8))
    if tracked:
        sometimes(0.4, "controller.move_time", random.choice([0, 0.7 * T, 2 * T]))
        if steps % 3 == 0:
            values["controller.input_share"] = 0.95
        sometimes(0.3, "safety.reference_timeout", round(1.5 * steps) * dt)
        moves = [f"{random.uniform(-1, 1)}*step(t, {at * T})" for at in (0.5, 0.9, 3, 6, 8.2)]
        if random.random() < 0.3:
            moves.append(f"0.2*sin({2 / T}*t)")
            values["simulation.derivatives"] = 2
            sometimes(0.5, "simulation.reference_period", 3 * dt)
        values["simulation.reference"] = "; ".join(
            f"{random.uniform(0.3, 1.5)}*({' + '.join(moves)})" for _ in range(tracked)
        )
    return values


def _matrix(written):
    return np.array([[float(cell) for cell in row.split(",")] for row in written.split(";")])


def _model(random, kind, T):
    """Each is scaled so that a step of about 1 clips."""
    limit = random.uniform(3, 20)
    if kind == "wheel":
        A, B = np.array([[-random.uniform(0.3, 1) / T]]), np.array([[1.5 / T / limit]])
        measured, track = [0], [0]
    elif kind in ("joint", "joints"):
        count = 1 if kind == "joint" else 2
        A, B = np.zeros((2 * count, 2 * count)), np.zeros((2 * count, count))
        for i in range(count):
            A[2 * i, 2 * i + 1], A[2 * i + 1, 2 * i + 1] = 1, -random.choice([0, 0.3, 3]) / T
            B[2 * i + 1, i] = random.choice([1, 1, -1]) * random.uniform(1, 6) / T**2 / limit
        track = list(range(0, 2 * count, 2))
        measured = random.choice(
            [track, list(range(2 * count)), random.sample(range(2 * count), 2 * count)]
        )
        if count == 2 and random.random() < 0.3:
            measured = [0, 1, 2]
    else:
        generator = np.random.default_rng(random.getrandbits(32))
        n, m = random.randint(2, 4), random.randint(1, 2)
        A, B = generator.normal(size=(n, n)) / T, 8 * generator.normal(size=(n, m)) / T / limit
        A -= np.eye(n) * np.linalg.eigvals(A).real.max()
        track = list(range(m)) if kind == "coupled" else []
        measured = random.choice([list(range(n)), list(range(n)), list(range(n - 1))])
    n, m = B.shape
    values = {
        "inputs": m,
        "model.A": text(A),
        "model.B": text(B),
        "model.measured": [f"x{i + 1}" for i in measured],
        "controller.u_max": limit,
        "simulation.x0": [random.uniform(-0.3, 0.3) for _ in range(n)],
        "simulation.disturbance": "; ".join(
            f"{load}*step(t, {2 * T})" for load in B @ np.full(m, 0.1 * limit)
        ),
    }
    if track:
        values["controller.track"] = [f"x{i + 1}" for i in track]
    if kind in ("joint", "joints") and random.random() < 0.4:
        values["controller.rate_max"] = [random.uniform(1, 3) / T, random.uniform(2, 9) / T**2] * m
    if random.random() < 0.3:
        values["safety.rate_max"] = [50 / T if i in track else math.inf for i in measured]
    return values


def mishaps(seed, config):
    """Return a `tamper` with glitches, gaps, bad references, a lasting lie and a reset."""
    random, N, frozen = Random(seed), config.steps, {}
    lie, lie_from, reset = LIES[seed % len(LIES)], 7 * N, 11 * N
    glitches = {random.randrange(1, 7 * N) for _ in range(3)}
    gaps = [range(first, first + random.choice([1, 3, 20])) for first in (N + 7, 4 * N + 5)]
    placeholders, repeats, last = random.random() < 0.2, random.random() < 0.5, [None]

    def tamper(k, call):
        x, r = call.x.copy(), call.r
        last[0] = r = last[0] if r is None and repeats and call.derivatives is None else r
        if k == 5 * N + 3 and r is not None:
            r = r * math.nan
        if k in glitches:
            x[random.randrange(len(x))] += 40
        if k < 3 and placeholders:
            x[:] = 0
        if any(k in gap for gap in gaps):
            x[-1] = math.nan
        # Python fills a gap in afterwards, and takes a reference for its first step.
        if any(k in gap or k == gap.stop for gap in gaps):
            r = None
        if lie_from <= k < reset:
            _lie(lie, x, frozen)
        derivatives = None if r is None else call.derivatives
        return call._replace(x=x, r=r, derivatives=derivatives, action=RESET * (k == reset))

    return tamper


def _lie(kind, x, memory):
    if kind == "jump":
        x[0] += 30
    elif kind == "zeros":
        x[:] = 0
    elif kind == "frozen":
        x[:] = memory.setdefault("x", x.copy())
    else:
        x[-1] *= {"sign": -1, "scale": 57.3, "still": 0, "none": 1}[kind]
