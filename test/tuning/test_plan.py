"""The servo's moves, against the axis that they are planned for."""

import pytest

from mfr_controller.plant.axis import AxisModel
from mfr_controller.simulation.axis import Constants, SimulatedAxis
from mfr_controller.tuning.experiments.plan import Plan

DT = 0.004


@pytest.mark.parametrize("damping", [1e-3, 5.0, 60.0])
@pytest.mark.parametrize(("distance", "least"), [(1.0, 0.0), (-0.3, 1.5), (0.0, 0.7)])
def test_a_plans_input_brings_the_axis_along_it_and_to_rest(damping, distance, least):
    plan = Plan(AxisModel(20.0, damping, 0.0, 0.0, 0.0), DT, distance, 6.0, least)
    axis = SimulatedAxis(Constants(dt=DT, gain=20.0, damping=damping, substeps=100))
    while axis.t < plan.duration + 2 * DT:
        assert axis.position == pytest.approx(plan.position(axis.t), abs=1e-3)
        axis.advance(plan.input(axis.t))
    assert (axis.position, axis.speed) == pytest.approx((distance, 0), abs=1e-3)
    assert axis.largest_command <= 6.0 * (1 + 1e-6)
    assert not least or plan.duration == least


def test_the_quickest_plan_is_a_trapezoid_at_full_input():
    """Full input and full braking would take 0.2 s, and the speed is 1.5 times the mean of that."""
    plan = Plan(AxisModel(20.0, 1e-3, 0.0, 0.0, 0.0), DT, 1.0, 5.0, 0.0)
    assert plan.duration == pytest.approx(1.0 / 7.5 + 7.5 / 100)
