"""The dip under a step load: the smooth kernel beside the plain one and beside searched PIDs.

Every law sees the position alone, and differences it for the velocity. Each PID is searched for the
least dip with no more peak sensitivity and no more noise than the smooth kernel has. It need not
have recovered at T. The tunings are stored in loads.json; --search finds them again.
"""

from __future__ import annotations

import argparse
import json
import math
import time
import tracemalloc
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyadd, polyval
from scipy.integrate import trapezoid
from scipy.signal import lfilter

from mfr_controller.analysis.check import check_design
from mfr_controller.analysis.margins import Margins
from mfr_controller.arrays import Array
from mfr_controller.config.design import design
from mfr_controller.config.load import load_config, make_config
from mfr_controller.control.design import Design
from mfr_controller.control.predictor import Predictor

TUNINGS = Path(__file__).with_suffix(".json")
SHIPPED = ("servo", "mujoco_arm", "pendulum", "quadrotor")
PIDS = {"PID": 4, "PID, second-order filter": 5}  # with the count of numbers in a tuning


class Ratio(NamedTuple):
    """A transfer function. The coefficients are of rising powers of 1/z."""

    top: Array
    bottom: Array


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

    def exact(self, smooth: bool) -> Ratio:
        """Return the exact law as C in u = −C q."""
        position, velocity, command = self.design(smooth).law.taps(0.0)[:, 0].T
        top = polyadd(position, np.convolve(velocity, [1, -1]) / self.dt)
        return Ratio(-top, polyadd([1.0], -command))

    def pid(self, tuning: list[float]) -> Ratio:
        """Return a PID as C in u = −C q, from p, i, d and its filter's time constant.

        That filter is on the derivative. With a damping ratio as a fifth number, it is of second
        order and on the whole output.
        """
        p, i, d, lag = tuning[:4]
        change = np.array([1.0, -1.0])
        integrating, slope = (
            p * change + [i * self.dt, 0],
            d / self.dt * np.convolve(change, change),
        )
        if len(tuning) == 4:
            pole = math.exp(-self.dt / lag)
            top = np.convolve(integrating, [1, -pole]) + (1 - pole) * slope
            return Ratio(top, np.convolve(change, [1, -pole]))
        bottom = np.poly(np.exp(self.dt / lag * np.roots([1, 2 * tuning[4], 1]))).real
        return Ratio(bottom.sum() * polyadd(integrating, slope), np.convolve(change, bottom))

    def figures(self, law: Ratio) -> Figures:
        plant = self.plant
        closed = polyadd(np.convolve(plant.bottom, law.bottom), np.convolve(plant.top, law.top))
        error = abs(lfilter(np.convolve(plant.top, law.bottom), closed, np.ones(6 * self.steps)))
        C = polyval(self._delays, law.top) / polyval(self._delays, law.bottom)
        L = C * polyval(self._delays, plant.top) / polyval(self._delays, plant.bottom)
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


def search(servo: Servo, bounds: Figures, size: int, seeds: int = 3) -> list[float]:
    """Return the PID of least dip within the peak sensitivity and the noise of `bounds`."""
    import cma

    def cost(logarithms: Array) -> float:
        with np.errstate(all="ignore"):
            found = servo.figures(servo.pid(list(np.exp(np.clip(logarithms, -20, 20)))))
        too_sensitive = max(math.log(found.peak_sensitivity / bounds.peak_sensitivity), 0.0)
        too_noisy = max(math.log(found.noise / bounds.noise), 0.0)
        total = math.log(found.dip) + 30 * too_sensitive + 5 * too_noisy
        return total if math.isfinite(total) else 1e3

    rate = 6 / servo.window
    guess = np.log([rate**2 / 30, rate**3 / 200, rate / 15, 0.1 / rate, 0.7][:size])
    options = {"verbose": -9, "maxfevals": 2500, "tolfun": 1e-4, "tolx": 1e-4}
    runs = [cma.fmin2(cost, guess, 0.5, {**options, "seed": 1 + k})[0] for k in range(seeds)]
    return [float(f"{value:.6g}") for value in np.exp(min(runs, key=cost))]


def on_equal_terms(pid: Figures, ours: Figures) -> bool:
    """Return whether the PID keeps both of our bounds, and uses one of them up, to 1 %."""
    return abs(max(pid.peak_sensitivity / ours.peak_sensitivity, pid.noise / ours.noise) - 1) < 0.01


def stored_tunings() -> dict[str, dict[str, list[float]]]:
    return json.loads(TUNINGS.read_text(encoding="utf-8"))


def print_row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_head(*titles: str) -> None:
    print()
    print_row(*titles)
    print("|" + "---|" * len(titles))


def gains(found: Figures | Margins) -> str:
    return f"{found.gain_low:.2f}–{found.gain_high:.1f}"


def print_beside_plain() -> None:
    print_head("Servo", "N", "Dip", "Noise", "Ms (plain)", "Gain margins (plain)")
    for servo in SERVOS:
        ours, plain = (servo.figures(servo.exact(smooth)) for smooth in (True, False))
        print_row(
            servo.name,
            servo.steps,
            f"{ours.dip / plain.dip:.2f}",
            f"{ours.noise / plain.noise:.2f}",
            f"{ours.peak_sensitivity:.2f} ({plain.peak_sensitivity:.2f})",
            f"{gains(ours)} ({gains(plain)})",
        )


def print_beside_pids(tunings: dict[str, dict[str, list[float]]]) -> None:
    each = ("Left", "Gain margins")
    print_head("Servo", "Left", "PID: dip", *each, "Second-order: dip", *each)
    for servo in SERVOS:
        ours = servo.figures(servo.exact(True))
        cells = [servo.name, f"{100 * ours.left:.1f} %"]
        for name in PIDS:
            pid = servo.figures(servo.pid(tunings[servo.name][name]))
            if not on_equal_terms(pid, ours):
                raise SystemExit(f"The {name} for {servo.name} is outdated. Run with --search.")
            cells += [f"{ours.dip / pid.dip:.2f}", f"{100 * pid.left:.0f} %", gains(pid)]
        print_row(*cells)


def print_sweep() -> None:
    """Print the range over five dampings, for each length of window and each delay."""
    print_head(
        "N", "Delay, steps", "Dip", "Noise", "Largest Ms (plain)", "Least upper gain (plain)"
    )
    for steps, delay in product((20, 50, 100, 500), (0, 1.5, 5)):
        if delay > steps / 10:
            continue
        servos = [Servo(a, 1, 1 / steps, delay) for a in (0, 1, 3, 10, 30)]
        ours, plain = (
            Figures(*np.transpose([servo.figures(servo.exact(smooth)) for servo in servos]))
            for smooth in (True, False)
        )
        ratios = (ours.dip / plain.dip, ours.noise / plain.noise)
        print_row(
            steps,
            delay,
            *(f"{ratio.min():.2f}–{ratio.max():.2f}" for ratio in ratios),
            f"{max(ours.peak_sensitivity):.2f} ({max(plain.peak_sensitivity):.2f})",
            f"{min(ours.gain_high):.1f} ({min(plain.gain_high):.1f})",
        )


def print_shipped() -> None:
    """Print what `mfr check` finds, for which each sensor has noise of its own."""
    print_head("File", "Noise", "Ms (plain)", "Gain margins (plain)", "Phase margin (plain)")
    for name in SHIPPED:
        configs = [load_config(name, {"controller.smooth": smooth}) for smooth in (True, False)]
        ours, plain = (check_design(config, quick=True).robustness for config in configs)
        print_row(
            f"`{name}`",
            f"{ours.noise.max() / plain.noise.max():.1f}",
            f"{ours.margins.peak_sensitivity:.2f} ({plain.margins.peak_sensitivity:.2f})",
            f"{gains(ours.margins)} ({gains(plain.margins)})",
            f"{ours.margins.phase:.0f}° ({plain.margins.phase:.0f}°)",
        )


def print_design_costs() -> None:
    print_head("N", "CPU time, s", "Beside plain", "Peak memory, MB", "Beside plain")
    for steps in (1000, 10_000, 100_000):
        servo, seconds, memory = Servo(4, 0.25, 0.25 / steps, 1), [], []
        for smooth in (True, False):
            began = time.process_time()
            servo.design(smooth)
            seconds.append(time.process_time() - began)
            tracemalloc.start()
            servo.design(smooth)
            memory.append(tracemalloc.get_traced_memory()[1] / 1e6)
            tracemalloc.stop()
        cells = [f"{ours:.3g} | {ours / plain:.1f}" for ours, plain in (seconds, memory)]
        print_row(steps, *cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--search", action="store_true", help="search the PIDs and store them")
    if parser.parse_args().search:
        tunings = {}
        for servo in SERVOS:
            bounds = servo.figures(servo.exact(True))
            tunings[servo.name] = {name: search(servo, bounds, size) for name, size in PIDS.items()}
        lines = [f"  {json.dumps(name)}: {json.dumps(each)}" for name, each in tunings.items()]
        TUNINGS.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
    print_beside_plain()
    print_beside_pids(stored_tunings())
    print_sweep()
    print_shipped()
    print_design_costs()


if __name__ == "__main__":
    main()
