"""The check reports how long the file's moves take, and which limit binds."""

import pytest
from loops import configure
from motion.moves import DT, T, arrival, move, servo

from mfr_controller.analysis.check import check_design
from mfr_controller.analysis.report import as_data, as_text

SPEED, RATE = {"controller.x_max": ["inf", 5]}, {"controller.rate_max": ["inf", 20]}


@pytest.mark.parametrize(
    ("changes", "step", "planned", "limit"),
    [
        ({}, 1, False, "window"),
        ({"model.A": "0, 1; 0, -10"}, 8, False, "u_max"),
        ({"model.A": "0, 1; 0, 0"}, 80, True, "u_max"),
        ({"controller.move_time": 0}, 3, True, "u_max"),
        ({"controller.move_time": 0.8, "controller.delay": 0.005}, -3, True, "move_time"),
        (SPEED | {"controller.move_time": 0.2}, 3, True, "x_max"),
        (SPEED | RATE, 1, True, "rate_max"),
    ],
)
def test_the_time_is_that_of_the_simulated_move(changes, step, planned, limit):
    stated = changes | {"simulation.reference": step}
    (found,) = as_data(check_design(configure(servo(), stated)))["moves"]
    assert (found["planned"], found["limit"]) == (planned, f"controller.{limit}")
    assert found["time"] == pytest.approx(arrival(move(servo(), step, 1.5, changes)), abs=DT)


def test_each_step_has_a_line_and_a_sine_has_none():
    report = check_design(configure("servo"))
    text = as_text(report, as_data(report))
    assert f"from 0 to 1 takes {T} s: a bare step" in text and "from 1 to 21" in text
    assert "moves" not in as_data(check_design(configure("servo", {"simulation.reference": "t"})))
