"""The figures of `loads` are those of the laws that run."""

import control
import numpy as np
import pytest

from benchmarks import loads
from benchmarks.rivals.search import stored
from mfr_controller import build_controller


@pytest.mark.parametrize("servo", loads.SERVOS[:3], ids=lambda servo: servo.name)
def test_the_dip_is_below_that_of_a_searched_pid_and_of_the_plain_kernel(servo):
    ours, plain = (servo.exact(smooth) for smooth in (True, False))
    pid = servo.pid(stored("loads")[servo.name]["PID"])
    assert loads.on_equal_terms(pid, ours), "run python -m benchmarks.loads --search"
    assert ours.dip < pid.dip and ours.dip < 0.8 * plain.dip and ours.noise < plain.noise


def test_the_benchmarks_dip_and_noise_are_those_of_the_running_controller():
    servo = loads.SERVOS[1]  # one step of delay
    values, expected = dict(servo.values), servo.exact(True)
    system = values.pop("model.A"), values.pop("model.B")
    plant = control.ss(*system, np.eye(2), 0).sample(servo.dt)

    def respond(load, glitch):
        controller = build_controller(system, values | {"controller.smooth": True})
        x, seen, rows = np.zeros(2), 0.0, [(0.0, 0.0)]
        for k in range(3 * servo.steps):
            position = x[0] + glitch * (k == 5)
            u = controller.step([position, (position - seen) / servo.dt], k * servo.dt, [0])
            x, seen = plant.A @ x + plant.B[:, 0] * (rows[-1][1] + load), position
            rows.append((x[0], u[0]))
        return np.transpose(rows)

    assert abs(respond(1, 0)[0]).max() == pytest.approx(expected.dip, rel=1e-6)
    assert np.linalg.norm(respond(0, 1)[1]) == pytest.approx(expected.noise, rel=1e-3)
