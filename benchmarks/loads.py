"""The dip under a step load: the smooth kernel beside the plain one and beside searched PIDs.

Every law sees the position alone, and differences it for the velocity. Each PID is searched for the
least dip with no more peak sensitivity and no more noise than the smooth kernel has. It need not
have recovered at T.
"""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator
from functools import cached_property, partial
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.integrate import trapezoid
from scipy.signal import lfilter

from benchmarks.rivals import transfer
from benchmarks.rivals.search import minimise, store, stored
from benchmarks.rivals.transfer import Ratio
from benchmarks.tables import print_table
from benchmarks.timing import best_seconds, peak_megabytes
from mfr_controller.analysis.check import check_design
from mfr_controller.analysis.margins import Margins
from mfr_controller.arrays import Array
from mfr_controller.config.design import design
from mfr_controller.config.load import load_config, make_config
from mfr_controller.control.design import Design
from mfr_controller.control.predictor import Predictor

SHIPPED = ("servo", "mujoco_arm", "pendulum", "quadrotor")
PIDS = {"PID": 4, "PID, second-order filter": 5}  # with the count of numbers in a tuning


class Figures(NamedTuple):
    dip: float  # the peak error under a unit load on the input
    left: float  # the largest error from T on, as a share of the dip
    peak_sensitivity: float
    noise: float  # the RMS input per unit of white noise on the position
    gain_low: float
    gain_high: float


class Servo:
    """q̈ = −a q̇ + 30 u, with a known delay of so many steps."""

    def __init__(self, a: float, window: float, dt: float, delay: float) -> None:
        self.window, self.dt, self.steps = window, dt, round(window / dt)
        self.name = f"a = {a:g}, T = {window:g}, {1 / dt:g} Hz, delay {delay:g}"
        self.values = {
            "model.A": [[0, 1], [0, -a]],
            "model.B": [[0], [30]],
            "controller.window": window,
            "controller.dt": dt,
            "controller.delay": delay * dt,
            "controller.track": ["x1"],
        }
        # Even steps resolve the ripple of a window; logarithmic ones, the crossover.
        even = np.linspace(0, math.pi, min(8 * self.steps, 4000))[1:]
        self._angles = np.union1d(even, np.geomspace(0.01 / self.steps, math.pi, 1000)[:-1])
        self._delays = np.exp(-1j * self._angles)

    def design(self, smooth: bool) -> Design:
        return design(make_config({**self.values, "controller.smooth": smooth}))

    @cached_property
    def plant(self) -> Ratio:
        """From the command to the position."""
        predictor = Predictor(self.design(False).sampled)
        A, (first, second) = predictor.A[:2, :2], -predictor.taps[:, :2, 2].T
        top = np.convolve(first, [1, -A[1, 1]]) + np.convolve(second, [0, A[0, 1]])
        return Ratio(top, np.poly(A))

    def exact(self, smooth: bool) -> Figures:
        return self.figures(transfer.exact(self.design(smooth)))

    def pid(self, tuning: list[float]) -> Figures:
        """Judge a PID, from p, i, d and its filter's time constant.

        That filter is on the derivative. With a damping ratio as a fifth number, it is of second
        order and on the whole output.
        """
        p, i, d, lag, *damping = tuning
        law = transfer.pid((p, i, d), 0.0 if damping else math.exp(-self.dt / lag), self.dt)
        if damping:
            poles = np.poly(np.exp(self.dt / lag * np.roots([1, 2 * damping[0], 1]))).real
            law = Ratio(poles.sum() * law.top, np.convolve(law.bottom, poles))
        return self.figures(law)

    def figures(self, law: Ratio) -> Figures:
        plant, load = self.plant, np.ones(6 * self.steps)
        error = abs(lfilter(np.convolve(plant.top, law.bottom), law.closed(plant), load))
        C = law.at(self._delays)
        L = C * plant.at(self._delays)
        noise = math.sqrt(trapezoid(abs(C / (1 + L)) ** 2, self._angles) / math.pi)
        k = np.flatnonzero(L.imag[:-1] * L.imag[1:] < 0)
        real = (L[k] + (L[k + 1] - L[k]) * L[k].imag / (L[k] - L[k + 1]).imag).real
        gains = -1 / real[real < 0]  # each puts a pole on the unit circle
        return Figures(
            dip=error.max(),
            left=error[self.steps + len(plant.top) :].max() / error.max(),
            peak_sensitivity=abs(1 / (1 + L)).max(),
            noise=noise,
            gain_low=gains[gains < 1].max(initial=0.0),
            gain_high=gains[gains > 1].min(initial=math.inf),
        )


SERVOS = [
    Servo(0.5, 0.15, 0.001, 0),
    Servo(4, 0.25, 0.001, 1),
    Servo(25, 0.4, 0.002, 1),
    Servo(4, 0.25, 0.0001, 1),
    Servo(2, 0.2, 0.002, 1),
    Servo(0, 0.12, 0.002, 1.5),
    Servo(4, 1, 0.02, 1),
    Servo(4, 0.5, 0.02, 1),
]


def search(servo: Servo, size: int, evaluations: int = 2500) -> list[float]:
    """Return the PID of least dip within the peak sensitivity and the noise of the smooth law."""
    bounds, rate = servo.exact(True), 6 / servo.window
    guess = np.array([rate**2 / 30, rate**3 / 200, rate / 15, 0.1 / rate, 0.7][:size])

    def cost(logarithms: Array) -> float:
        found = servo.pid(guess * np.exp(logarithms))
        too_sensitive = max(math.log(found.peak_sensitivity / bounds.peak_sensitivity), 0.0)
        too_noisy = max(math.log(found.noise / bounds.noise), 0.0)
        total = math.log(found.dip) + 30 * too_sensitive + 5 * too_noisy
        return total if math.isfinite(total) else 1e3

    best = minimise(partial(map, cost), 0 * guess, [0.5] * 3, evaluations, bounds=[-20, 20])
    return [float(f"{value:.6g}") for value in guess * np.exp(best)]


def on_equal_terms(pid: Figures, ours: Figures) -> bool:
    """Return whether the PID keeps both of our bounds, and uses one of them up, to 1 %."""
    return abs(max(pid.peak_sensitivity / ours.peak_sensitivity, pid.noise / ours.noise) - 1) < 0.01


def gains(found: Figures | Margins) -> str:
    return f"{found.gain_low:.2f}–{found.gain_high:.1f}"


def margins(ours: Figures | Margins, plain: Figures | Margins) -> tuple[str, str]:
    peaks = f"{ours.peak_sensitivity:.2f} ({plain.peak_sensitivity:.2f})"
    return peaks, f"{gains(ours)} ({gains(plain)})"


def beside_plain(servo: Servo) -> list[object]:
    ours, plain = servo.exact(True), servo.exact(False)
    ratios = f"{ours.dip / plain.dip:.2f}", f"{ours.noise / plain.noise:.2f}"
    return [servo.name, servo.steps, *ratios, *margins(ours, plain)]


def beside_pids(servo: Servo) -> Iterator[str]:
    ours = servo.exact(True)
    yield from (servo.name, f"{100 * ours.left:.1f} %")
    for name in PIDS:
        pid = servo.pid(stored("loads")[servo.name][name])
        if not on_equal_terms(pid, ours):
            raise SystemExit(f"The {name} for {servo.name} is outdated. Run with --search.")
        yield from (f"{ours.dip / pid.dip:.2f}", f"{100 * pid.left:.0f} %", gains(pid))


def sweep(steps: int, delay: float) -> Iterator[object]:
    """Return the range over five dampings."""
    servos = [Servo(a, 1, 1 / steps, delay) for a in (0, 1, 3, 10, 30)]
    ours, plain = (Figures(*np.transpose([s.exact(on) for s in servos])) for on in (True, False))
    yield from (steps, delay)
    for ratio in (ours.dip / plain.dip, ours.noise / plain.noise):
        yield f"{ratio.min():.2f}–{ratio.max():.2f}"
    yield f"{max(ours.peak_sensitivity):.2f} ({max(plain.peak_sensitivity):.2f})"
    yield f"{min(ours.gain_high):.1f} ({min(plain.gain_high):.1f})"


def shipped(name: str) -> list[str]:
    """Return what `mfr check` finds, for which each sensor has noise of its own."""
    configs = [load_config(name, {"controller.smooth": smooth}) for smooth in (True, False)]
    ours, plain = (check_design(config, quick=True).robustness for config in configs)
    noise = f"{ours.noise.max() / plain.noise.max():.1f}"
    phases = f"{ours.margins.phase:.0f}° ({plain.margins.phase:.0f}°)"
    return [f"`{name}`", noise, *margins(ours.margins, plain.margins), phases]


def design_cost(steps: int) -> list[object]:
    servo = Servo(4, 0.25, 0.25 / steps, 1)
    jobs = {smooth: partial(servo.design, smooth) for smooth in (True, False)}
    costs = best_seconds(jobs, 1).values(), map(peak_megabytes, jobs.values())
    return [steps, *(f"{ours:.3g} | {ours / plain:.1f}" for ours, plain in costs)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--search", action="store_true", help="search the PIDs and store them")
    if parser.parse_args().search:
        for servo, (name, size) in product(SERVOS, PIDS.items()):
            store("loads", servo.name, name, search(servo, size))
    both, each = ("Ms (plain)", "Gain margins (plain)"), ("Left", "Gain margins")
    print_table(["Servo", "N", "Dip", "Noise", *both], map(beside_plain, SERVOS))
    titles = ["Servo", "Left", "PID: dip", *each, "Second-order: dip", *each]
    print_table(titles, map(beside_pids, SERVOS))
    titles = ["N", "Delay, steps", "Dip", "Noise", "Largest Ms (plain)", "Least upper gain (plain)"]
    cases = product((20, 50, 100, 500), (0, 1.5, 5))
    print_table(titles, (sweep(steps, delay) for steps, delay in cases if delay <= steps / 10))
    print_table(["File", "Noise", *both, "Phase margin (plain)"], map(shipped, SHIPPED))
    titles = ["N", "Time, s", "Beside plain", "Peak memory, MB", "Beside plain"]
    print_table(titles, map(design_cost, (1000, 10_000, 100_000)))


if __name__ == "__main__":
    main()
