"""From a configuration to a regulator."""

from __future__ import annotations

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.load import Config
from mfr_controller.control.laws.base import Law
from mfr_controller.control.laws.exact import Exact
from mfr_controller.control.laws.exact_design import ExactSpec
from mfr_controller.control.laws.exact_varying import ExactVarying
from mfr_controller.control.laws.gain import Gain
from mfr_controller.control.laws.lqr import IntegralLqr, Lqr
from mfr_controller.control.laws.sliding import Sliding
from mfr_controller.control.laws.trapezoid import Trapezoid
from mfr_controller.control.observers.constant import ConstantObserver, Observer
from mfr_controller.control.observers.varying import VaryingObserver
from mfr_controller.control.regulator import Regulator
from mfr_controller.errors import DesignError, located
from mfr_controller.modulation.kernel import default_kernel
from mfr_controller.motion.steady_states import SteadyStates
from mfr_controller.plant.sampling import SampledModel


def design(config: Config) -> Regulator:
    """Design the regulator that a configuration asks for."""
    with located(config.source):
        sampled = SampledModel(config.model, config.dt, config.delay)
        R = config.lqr.R if config.law == "lqr" else config.weights.R
        targets = SteadyStates(sampled, config.wiring.track, R)
        law, observer = _law(config, sampled, targets), _observer(config, sampled)
        return Regulator(sampled, config.wiring, targets, law, observer, config.friction)


def _law(config: Config, sampled: SampledModel, targets: SteadyStates) -> Law:
    model = config.model
    match config.law:
        case "exact":
            spec = ExactSpec(
                config.steps,
                config.weights.R,
                lambda s: config.taper.sample(s, "s")[:, 0, 0],
                config.weights.Q,
                config.kernel,
            )
            return (ExactVarying if model.varying else Exact)(sampled, spec, targets)
        case "trapezoid":
            kernel = config.kernel or default_kernel(model.n, config.steps * config.dt)
            with located("controller.kernel: "):
                return Trapezoid(model, config.dt, kernel, config.steps)
        case "lqr":
            return _lqr(config, sampled, targets.outputs)
        case "gain":
            assert config.gain is not None
            columns = config.wiring.measured if _output_feedback(config) else range(model.n)
            return Gain(config.gain, columns, model.n)
    assert config.sliding is not None
    return Sliding(sampled, config.sliding.surface, config.sliding.gain, config.sliding.boundary)


def _lqr(config: Config, sampled: SampledModel, outputs: Array) -> Law:
    weights, Qi = config.lqr, config.lqr.Qi
    assert weights.Q is not None
    if not len(outputs) or (Qi is not None and not Qi.any()):
        return Lqr(sampled, weights.Q, weights.R)
    outputs = outputs / np.linalg.norm(outputs, axis=1)[:, None]
    if Qi is not None:  # from the tracked states to the combinations of them that can be held
        tracked = np.linalg.pinv(outputs[:, config.wiring.track])
        Qi = tracked.T @ Qi @ tracked
    return IntegralLqr(sampled, weights.Q, weights.R, outputs, Qi)


def _output_feedback(config: Config) -> bool:
    return config.law == "gain" and bool(config.gain and config.gain.shape[1] < config.model.n)


def _observer(config: Config, sampled: SampledModel) -> Observer | None:
    measured, steps = config.wiring.measured, config.observer_steps
    if len(measured) == config.model.n or _output_feedback(config):
        return None
    kind = VaryingObserver if config.model.varying else ConstantObserver
    observer = kind(sampled, measured, steps, loads=False)
    if set(config.wiring.track) <= set(measured):
        return observer
    try:  # A load would bias the estimate of a tracked state, unless it is estimated too.
        return kind(sampled, measured, steps, loads=True)
    except DesignError:
        raise DesignError(
            "controller.track names a state with no sensor, and the sensors cannot tell its error "
            "from a constant load. Add it to model.measured, or track a measured state."
        ) from None
