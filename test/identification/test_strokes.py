"""The fit by strokes, against SciPy's integration of an arm that is driven in open loop."""

from itertools import pairwise

import numpy as np
from pytest import approx
from scipy.integrate import solve_ivp

from mfr_controller.identification.motor.strokes import (
    AxisModel,
    Record,
    RoughFit,
    Stroke,
    find_strokes,
    fit_axis,
)

DT, DELAY, GAIN, DAMPING, FRICTION = 0.01, 0.013, 30.0, 4.0, 0.2


def record(u, load):
    t, state, x = DT * np.arange(len(u)), [0.0, 0.0], []
    late = np.r_[0.0, 0.0, u]
    for older, newer in pairwise(late[:-1]):
        x.append(state[0])
        for acting, span in ((older, DELAY - DT), (newer, 2 * DT - DELAY)):

            def rates(_, s, acting=acting):
                force = acting - load(s[0]) - FRICTION * np.tanh(s[1] / 0.01)
                return s[1], GAIN * force - DAMPING * s[1]

            state = solve_ivp(rates, (0, span), state, rtol=1e-7, atol=1e-9).y[:, -1]
    return Record(t, np.array(x), u)


def test_the_constants_and_a_load_that_changes_with_the_position_are_found():
    u = np.repeat([1.5, 0.6, 2.0, -1.0, -0.2, -1.5, 1.2, 2.0, 0.0, -1.4, -0.4], 15)
    logged = record(u, lambda x: 0.1 + 0.3 * x)
    guess = AxisModel(20.0, 1.0, 0.02, 0.0, (0.0,))
    model = fit_axis(find_strokes(logged, 1e-4, -np.inf), guess, 1, DT)
    found = model.gain, model.damping, model.delay, model.friction, *model.load
    assert found == approx((GAIN, DAMPING, DELAY, FRICTION, 0.1, 0.3), rel=0.01)


def test_a_rough_model_needs_a_change_of_the_input_within_the_stroke():
    logged = record(np.repeat([1.0, 0.3], 25), lambda x: 0.0)
    steady, stepped = RoughFit(DT), RoughFit(DT)
    steady.add(Stroke(logged, 18, 24, 1))
    stepped.add(Stroke(logged, 5, 45, 1))
    assert steady.model(1e-4, DT) is None
    assert stepped.model(1e-4, DT).gain == approx(GAIN, rel=0.3)
