"""A robot as on hardware: JointState messages on the wall clock, through the whole runtime."""

from types import SimpleNamespace

import numpy as np
import pytest
from robots import ARM, values

from mfr_controller.config.design import design
from mfr_controller.config.load import make_config
from mfr_controller.runtime.bumpless import BumplessRegulator
from mfr_controller.runtime.messages.adapter import MessageAdapter
from mfr_controller.runtime.supervisor import Supervisor
from mfr_controller.simulation.plant import SimulatedPlant

POSE, GOAL, COUNT = [3.0, 0.8, 0.6, 0.0], [3.6, 0.3, 1.0, -0.5], 2 * np.pi / 2**15
EVERYTHING = values(
    ARM.read_text(),
    controller_dt=0.004,
    controller_smooth=True,
    controller_adapt=True,
    safety_stop="hold",
    simulation_x0=np.column_stack((POSE, [0] * 4)).ravel().tolist(),
    simulation_payload=0.4,
    simulation_duration=20.0,
)


class Driver:
    """It shuffles its joints, adds a gripper, and wraps the continuous joint at ±π."""

    def __init__(self, changes=None):
        self.given = EVERYTHING | (changes or {})
        self.config = config = make_config(self.given)
        self.plant, self.said = SimulatedPlant(config.scenario, config), []
        self.source = BumplessRegulator(design(config), hold=True)
        self.supervisor = Supervisor(self.source, config, self.said.append)
        self._adapter, self._random = MessageAdapter(self.supervisor), np.random.default_rng(0)

    @property
    def now(self):
        return self.plant.stamp(self.plant.index) / 1e9

    def run(self, seconds, *, silent=False):
        """Return the true positions of this stretch."""
        first = self.plant.index
        for _ in range(round(seconds / self.config.dt)):
            if not silent:
                self._adapter.state(self._message(), self.now)
            self.supervisor.poll(self.now)
            self.plant.advance(self.supervisor.command)
        return self.plant.trace().x[first:, ::2]

    def move(self, goal):
        self.supervisor.reference(goal, self.now)
        return self.run(1.2)

    def _message(self):
        x, order = self.plant.measure(), self._random.permutation(5)
        q = np.round(((x[::2] + np.pi) % (2 * np.pi) - np.pi) / COUNT) * COUNT
        sec, nanosec = divmod(self.plant.stamp(self.plant.index), 10**9)
        return SimpleNamespace(
            header=SimpleNamespace(frame_id="", stamp=SimpleNamespace(sec=sec, nanosec=nanosec)),
            name=[(*self.config.robot.names, "gripper")[i] for i in order],
            position=np.append(q, np.nan)[order].tolist(),
            velocity=np.append(x[1::2], np.nan)[order].tolist(),
            effort=[],
        )


@pytest.fixture
def driver():
    """An arm that has made one move, across the wrap of its base."""
    driver = Driver()
    driver.run(0.5)
    assert driver.move(GOAL)[-1] == pytest.approx(GOAL, abs=1e-3)
    assert driver.source.regulator.chain.learner.mass == pytest.approx(0.4, rel=0.05)
    assert not driver.said
    return driver


def test_retuning_does_not_move_the_arm_and_keeps_the_payload(driver):
    driver.supervisor.setup = config = make_config(driver.given | {"controller.window": 0.3})
    driver.source.swap(design(config))
    assert abs(driver.run(1.0) - GOAL).max() < 1e-3
    assert driver.source.regulator.chain.learner.mass == pytest.approx(0.4, rel=0.05)
    assert driver.move(POSE)[-1] == pytest.approx(POSE, abs=1e-3)


def test_the_loaded_arm_is_held_through_a_silence_and_control_resumes_without_a_dip(driver):
    driver.run(driver.config.safety.timeout + 0.5, silent=True)
    assert driver.supervisor.timed_out
    assert abs(driver.run(0.5) - GOAL).max() < 2e-3


def test_a_disabled_arm_falls_and_is_caught_where_it_is_once_enabled(driver):
    assert not driver.supervisor.enable(False).any()
    fallen = driver.run(0.08)[-1]
    driver.supervisor.enable(True)
    caught = driver.run(1.0)
    assert abs(fallen - GOAL).max() > 0.02 and not driver.supervisor.fault
    assert abs(caught - fallen).max() < 0.1 and np.ptp(caught[-50:], axis=0).max() < 1e-3
    assert driver.source.regulator.chain.learner.mass == pytest.approx(0.4, rel=0.05)


@pytest.mark.parametrize(
    "lie",
    [
        {"simulation.fault": "jump", "simulation.fault_size": 0.5},
        {"simulation.fault": "frozen"},
        {"simulation.fault": "scale", "simulation.fault_size": -1.0},
    ],
    ids=lambda lie: lie["simulation.fault"],
)
def test_a_lying_encoder_of_one_joint_stops_the_arm_and_is_named(lie):
    driver = Driver(
        lie | {"simulation.fault_state": "elbow/position", "simulation.fault_time": 0.7}
    )
    driver.run(0.5)
    driver.supervisor.reference(GOAL, driver.now)
    driver.run(0.2 + 0.3)
    assert driver.supervisor.fault and "elbow" in driver.supervisor.last_fault
