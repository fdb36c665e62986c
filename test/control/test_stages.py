"""Stages in a chain, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from loops import configure

from mfr_controller.config.design import design
from mfr_controller.control.adaptation.joint import Learnt
from mfr_controller.control.regulator import Handover, Regulator
from mfr_controller.control.stages.base import Stage
from mfr_controller.control.stages.chain import Chain
from mfr_controller.control.stages.clip import Limiter

WHEEL = {
    "model.A": -6,
    "model.B": 18,
    "model.friction": 0.5,
    "model.offset": 0.7,
    "controller.window": 0.3,
    "controller.dt": 0.002,
    "controller.u_max": 10,
    "controller.track": ["x1"],
}


class Ramp(Stage):
    """A stage that the product lacks. The command changes by 0.05 a step at most."""

    def start(self, start):
        last = np.zeros(1)

        def limit(u, now):
            last[:] = np.clip(u, last - 0.05, last + 0.05)
            return last.copy()

        return Limiter(limit)


def wheel_with_inertia(inertia):
    """Return a regulator whose chain has learnt this inertia, and that is on its way to 12."""
    designed = design(configure(WHEEL, {"controller.adapt": True}))
    learnt = replace(designed.chain.stages[0], learnt=(Learnt(inertia, inertia),))
    regulator = Regulator(replace(designed, motion=designed.motion.unplanned()))
    regulator.reset(Handover(learnt=Chain((learnt,))))
    regulator.hold(np.array([12.0]), 0.0)
    return regulator


def test_inertia_friction_offset_and_clip_apply_in_turn_and_the_law_is_told_in_its_own_units():
    inertia, v = 3.0, np.array([2.0])
    regulator = wheel_with_inertia(inertia)
    command = regulator.propose(v, 0.0)
    assert command == [10] and regulator.saturated
    regulator.apply(command)
    # command = θ u + (1 − θ)(a/b) v + friction − offset, with v at the middle of the step
    middle = (v + regulator.chain.intended.z) / 2
    assert regulator.input == pytest.approx((10 - 0.5 + 0.7 + 2 * middle / 3) / inertia)


def test_a_move_has_the_room_that_all_stages_leave():
    regulator, rest = wheel_with_inertia(3.0), np.zeros(1)
    regulator.propose(rest, 0.0)
    low, high = regulator.chain.room(rest, rest, np.array([0.4]))
    assert low == pytest.approx((-10 + 0.7 + 0.5) / 3 + 0.4)
    assert high == pytest.approx((10 + 0.7 - 0.5) / 3 - 0.4)


@pytest.mark.parametrize("v", [-9.0, 0.0, 9.0])
def test_the_steady_command_meets_damping_friction_and_offset_whatever_the_inertia(v):
    regulator = wheel_with_inertia(3.0)
    regulator.propose(np.zeros(1), 0.0)
    command = regulator.chain.learnt().steady_command(np.array([v]), np.array([v / 3]))
    assert command == pytest.approx(v / 3 + 0.5 * np.sign(v) - 0.7)


def test_a_new_stage_needs_nothing_but_its_place_in_the_chain():
    designed = design(configure(WHEEL, {"model.friction": 0, "controller.u_max": 4}))
    offset, clip = designed.chain.stages
    chain = Chain((offset, Ramp(), clip))
    regulator = Regulator(replace(designed, chain=chain, motion=designed.motion.unplanned()))
    regulator.hold(np.array([30.0]), 0.0)
    v, decay = np.zeros(1), np.exp(-6 * 0.002)
    for k in range(120):
        command = regulator.propose(v, k * 0.002)
        regulator.apply(command)
        assert command == pytest.approx(min(0.05 * (k + 1), 4))
        assert regulator.input == pytest.approx(command + 0.7)
        v = decay * v + 3 * (1 - decay) * (command + 0.7)
    assert regulator.law.load() == pytest.approx(0, abs=1e-12)  # it took no cut for a load
