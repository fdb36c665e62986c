"""Passing from one design to another while the loop runs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from runtime.bench import servo, stepping

from mfr_controller.config.design import design


def swap(bench, changes):
    config = servo(changes)
    bench.supervisor.setup = config
    bench.source.swap(design(config))


@pytest.mark.parametrize(
    "changes",
    [{"controller.window": 0.15}, {"controller.window": 0.8}, {"controller.Q": [1e3, 0]}],
)
def test_a_swap_under_load_changes_the_input_by_under_a_thousandth(changes):
    bench = stepping()
    bench.load = -3.0
    bench.run(70)
    swap(bench, changes)
    assert_allclose(bench.run(400), 3, rtol=1e-3)


def test_a_swap_during_a_move_has_no_bump_and_the_new_window_then_holds():
    clean, bench = stepping().run(40), stepping()
    inputs = [*bench.run(10)]
    swap(bench, {"controller.window": 0.1})
    inputs += [*bench.run(100)]
    assert abs(np.diff(inputs)).max() <= abs(np.diff(clean)).max() * 1.1
    bench.aim(1.2)
    bench.run(10)
    assert bench.x == pytest.approx([1.2, 0], abs=1e-9)


def test_a_lower_limit_holds_at_once():
    bench = stepping()
    bench.aim(50.0)
    assert bench.run(10)[-1] == 12
    swap(bench, {"controller.u_max": 5})
    assert abs(bench.run(400)).max() == 5
    assert bench.x[0] == pytest.approx(50)


def test_swaps_in_quick_succession_end_on_the_last():
    bench = stepping()
    bench.load = -3.0
    bench.run(70)
    for window, steps in ((0.2, 3), (0.5, 160), (0.4, 1), (0.1, 300)):
        swap(bench, {"controller.window": window})
        assert_allclose(bench.run(steps), 3, rtol=1e-3)
    bench.aim(1.2)
    bench.run(10)
    assert bench.x == pytest.approx([1.2, 0], abs=1e-9)
