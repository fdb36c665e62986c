"""From a configuration to a design."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.load import NOMINAL_STEPS, Config, most_steps
from mfr_controller.config.motion import design_motion
from mfr_controller.config.schema import PARAMETERS
from mfr_controller.control.adaptation.stage import Adaptation, design_adaptation
from mfr_controller.control.arm.inverse_dynamics import InverseDynamics, unit_payload
from mfr_controller.control.arm.payload import PayloadDynamics
from mfr_controller.control.design import Design
from mfr_controller.control.laws.base import Law
from mfr_controller.control.laws.exact import Exact
from mfr_controller.control.laws.exact_design import ExactSpec, Kernels, design_kernels
from mfr_controller.control.laws.exact_varying import ExactVarying
from mfr_controller.control.laws.gain import Gain
from mfr_controller.control.laws.lqr import IntegralLqr, Lqr
from mfr_controller.control.laws.sliding import Sliding
from mfr_controller.control.laws.trapezoid import Trapezoid
from mfr_controller.control.limits import input_room
from mfr_controller.control.observers.base import Observer
from mfr_controller.control.observers.constant import ConstantObserver
from mfr_controller.control.observers.varying import VaryingObserver
from mfr_controller.control.predictor import Predictor
from mfr_controller.control.stages.base import Stage
from mfr_controller.control.stages.chain import Chain
from mfr_controller.control.stages.clip import Clip, ShrinkPush
from mfr_controller.control.stages.friction import IntendedFriction, Offset, TargetFriction
from mfr_controller.errors import DesignError, InputError, located
from mfr_controller.modulation.kernel import default_kernel
from mfr_controller.motion.design import MotionDesign
from mfr_controller.motion.joint_move import JointPlanner
from mfr_controller.motion.steady_states import SteadyStates
from mfr_controller.plant.equilibria import positions
from mfr_controller.plant.sampling import SampledModel

_SLIDING_KEYS = ("sliding.surface", "sliding.gain", "sliding.boundary")


def design(config: Config) -> Design:
    """Design the controller that a configuration asks for."""
    with located(config.source):
        sampled = SampledModel(config.model, config.dt, config.delay)
        R = config.lqr.R if config.law == "lqr" else config.weights.R
        # A law that cannot predict across the delay is given targets as if there were none.
        seen = sampled if config.law in ("exact", "lqr") else SampledModel(config.model, config.dt)
        steady_states = SteadyStates(seen, config.signals.track, R)
        observer = _observer(config, sampled)
        law = _law(config, sampled, steady_states, observer)
        motion = _motion(config, seen, steady_states, law)
        adaptation = _adaptation(config, sampled)
        return Design(
            sampled=sampled,
            measured=config.signals.measured,
            positions=positions(config.model, config.friction.states),
            motion=motion,
            law=law,
            steps=config.steps or NOMINAL_STEPS,
            observer=observer,
            chain=Chain(tuple(_stages(config, sampled, law, adaptation))),
            limits=config.limits,
            idle=config.safety.command,
            feedback_key=_feedback_key(config),
            adapted=adaptation.joints if adaptation else (),
            arbitrary_zero=config.robot is not None,
        )


def _motion(
    config: Config, sampled: SampledModel, steady_states: SteadyStates, law: Law
) -> MotionDesign:
    def kernels(steps: int) -> Kernels:
        """Return the exact law's kernels for a move of so many steps, whichever law runs."""
        if isinstance(law, Exact) and steps == config.steps:
            return law.kernels
        if steps > most_steps(config.model):
            raise InputError(f"Shorten it to {most_steps(config.model) * config.dt:g} s at most.")
        frozen, nothing = sampled.frozen_at(0.0), np.zeros((0, config.model.n))
        spec = replace(_exact_spec(config), steps=steps, kernel=None, smooth=False)
        return design_kernels(frozen, Predictor(frozen), spec, nothing)

    saturates = config.law == "exact" and config.limits.limited and not config.robot
    room = input_room(config.limits, config.friction) if saturates else None
    steps = config.steps or NOMINAL_STEPS
    motion = design_motion(
        config.motion, sampled, steady_states, steps, kernels, room, adapts=config.adapt
    )
    if isinstance(motion.planner, JointPlanner) and motion.limits.requested and not config.robot:
        _require_both_ways(config, motion.planner)
    return motion


def _require_both_ways(config: Config, planner: JointPlanner) -> None:
    """Refuse to plan for a joint that cannot be braked. Its moves would ignore the limits."""
    low, high = input_room(config.limits, config.friction)
    for joint in planner.joints:
        if not low[joint.input] < 0 < high[joint.input]:
            raise InputError(
                f"Moves cannot be planned: beside the friction and the offset, u{joint.input + 1} "
                f"cannot move {config.model.states[joint.position]} both ways. If a load pulls it "
                "back, give that in model.offset. Else widen controller.u_min and controller.u_max."
            )


def _exact_spec(config: Config) -> ExactSpec:
    return ExactSpec(
        config.steps,
        config.weights.R,
        lambda s: config.taper.sample(s, "s")[:, 0, 0],
        config.weights.Q,
        config.kernel,
        config.smooth,
    )


def _feedback_key(config: Config) -> str:
    """Spell out all that shapes the feedback and may change while a node runs."""
    weights = (config.weights.Q, config.weights.R, config.lqr.Q, config.lqr.R, config.lqr.Qi)
    texts = ("controller.kernel", "controller.taper", "gain.K", *_SLIDING_KEYS)
    return repr(
        [
            (config.law, config.steps, config.observer_steps, config.delay, config.smooth),
            config.adapt,
            [None if weight is None else weight.tolist() for weight in weights],
            [config.values.get(key, PARAMETERS[key].default) for key in texts],
        ]
    )


def _stages(
    config: Config, sampled: SampledModel, law: Law, adaptation: Adaptation | None
) -> Iterator[Stage]:
    """Yield the stages that a configuration needs, from the law to the plant."""
    robot, friction, steps = config.robot, config.friction, config.steps or NOMINAL_STEPS
    if adaptation:
        yield adaptation
    if robot:
        arm = robot, unit_payload(robot), config.delay, config.dt
        learns = config.adapt and config.law == "exact"
        yield PayloadDynamics(*arm, friction, sampled, steps) if learns else InverseDynamics(*arm)
    if friction.states and robot:
        yield TargetFriction(friction.level, config.dt)
    elif friction.states:
        smooth = isinstance(law, Exact) and law.kernels.knots is not None
        yield IntendedFriction(friction, sampled, steps, smooth=smooth)
    if friction.offset.any():
        yield Offset(friction.offset)
    if robot:
        yield ShrinkPush()
    if config.standstill:
        yield from (Clip(), config.standstill)  # it judges the command that the drive would get
    yield Clip()


def _adaptation(config: Config, sampled: SampledModel) -> Adaptation | None:
    if config.robot or not (config.adapt and config.law == "exact"):
        return None
    stage = design_adaptation(sampled, config.steps, config.friction, config.limits)
    for joint in stage.joints:
        # Each new estimate leaves a constant load, which only a tracked state is held against.
        if joint.moved not in config.signals.track:
            name = config.model.states[joint.moved]
            raise DesignError(f"controller.adapt needs {name} in controller.track. Add it.")
    return stage


def _law(
    config: Config, sampled: SampledModel, steady_states: SteadyStates, observer: Observer | None
) -> Law:
    model = config.model
    match config.law:
        case "exact":
            if config.smooth and model.varying:
                raise DesignError(
                    "controller.smooth needs a constant model, but model.A or model.B depends on "
                    "t. Set controller.smooth to false."
                )
            spec = replace(_exact_spec(config), observer=observer)
            if model.varying:
                return ExactVarying(sampled, spec, steady_states)
            return Exact(sampled, spec, steady_states.outputs)
        case "trapezoid":
            kernel = config.kernel or default_kernel(model.n, config.steps * config.dt)
            with located("controller.kernel: "):
                return Trapezoid(model, config.dt, kernel, config.steps)
        case "lqr":
            return _lqr(config, sampled, steady_states.outputs)
        case "gain":
            assert config.gain is not None
            columns = config.signals.measured if _output_feedback(config) else range(model.n)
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
        tracked = np.linalg.pinv(outputs[:, config.signals.track])
        Qi = tracked.T @ Qi @ tracked
    return IntegralLqr(sampled, weights.Q, weights.R, outputs, Qi)


def _output_feedback(config: Config) -> bool:
    return config.law == "gain" and bool(config.gain and config.gain.shape[1] < config.model.n)


def _observer(config: Config, sampled: SampledModel) -> Observer | None:
    measured, steps = config.signals.measured, config.observer_steps
    if len(measured) == config.model.n or _output_feedback(config):
        return None
    constant = partial(ConstantObserver, smooth=config.smooth and config.law == "exact")
    kind: Callable[..., Observer] = VaryingObserver if config.model.varying else constant
    observer = kind(sampled, measured, steps, loads=False)
    if set(config.signals.track) <= set(measured):
        return observer
    try:  # A load would bias the estimate of a tracked state, unless it is estimated too.
        return kind(sampled, measured, steps, loads=True)
    except DesignError:
        raise DesignError(
            "controller.track names a state with no sensor, and the sensors cannot tell its error "
            "from a constant load. Add it to model.measured, or track a measured state."
        ) from None
