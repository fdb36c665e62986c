"""What controller.adapt has learnt outlasts a stop, a fault and a retuning, with no bump."""

import numpy as np
import pytest
from loops import SERVO, zoh
from runtime.rig import Rig

INERTIA, LOAD = 3, 2.0
KEYS = {"controller.adapt": True, "controller.u_max": 12, "controller.dt": 0.005}
KEYS |= {"safety.stop": "hold", "safety.timeout": 0.1}


class Loaded(Rig):
    """A servo that has learnt its payload in a move to 3 rad, and holds its weight."""

    def __init__(self, changes=None, inertia=INERTIA):
        super().__init__(SERVO, KEYS | (changes or {}))
        self._step = zoh([[0, 1], [0, -10 / inertia]], [[0], [50 / inertia]], self.config.dt)
        self.load = LOAD
        self.run(1.5)
        self.aim(3.0)
        self.run(3)

    @property
    def inertia(self):
        return self.source.regulator.estimates()["inertia"][0]


@pytest.mark.parametrize("keys", [{}, {"controller.move_time": 0}])
def test_a_silent_sensor_gets_the_command_that_holds_the_payload(keys):
    rig = Loaded(keys)
    rig.run(0.5, silent=True)
    assert rig.supervisor.timed_out and rig.u == pytest.approx(LOAD, rel=1e-3)
    assert abs(rig.run(1)[:, 0] - 3).max() < 1e-3
    assert rig.inertia == pytest.approx(INERTIA, rel=0.02)


def test_a_fault_just_after_a_new_plan_holds_the_load_once():
    rig = Loaded({"controller.move_time": 0, "safety.x_max": [3.5, "inf"]}, inertia=1)
    rig._step = zoh([[0, 1], [0, -2.5]], [[0], [12.5]], rig.config.dt)
    rig.aim(0.0)
    rig.run(0.12)
    assert rig.inertia == pytest.approx(4, rel=0.05)
    rig.run(0.05, sensor=lambda x: np.array([4.0, x[1]]))
    assert rig.supervisor.fault and rig.u == pytest.approx(LOAD, rel=0.05)


def test_nothing_is_learnt_or_lost_while_the_driver_is_disabled():
    rig = Loaded()
    learnt = rig.inertia
    rig.take(rig.supervisor.enable(False))
    rig.run(1, plant=rig.stuck)
    rig.take(rig.supervisor.enable(True))
    rig.run(1)
    assert rig.inertia == pytest.approx(learnt, rel=1e-6)
    rig.aim(3.5)
    assert abs(rig.run(0.6)[60:, 0] - 3.5).max() < 0.005


@pytest.mark.parametrize(
    "change", [{"controller.window": 0.2}, {"controller.smooth": True}, {"controller.adapt": False}]
)
def test_a_retuning_has_no_bump_and_keeps_the_estimate(change):
    rig = Loaded()
    rig.retune(change)
    assert abs(rig.run(1.5)[:, 0] - 3).max() < 1e-4
    assert "controller.adapt" in change or rig.inertia == pytest.approx(INERTIA, rel=0.02)
