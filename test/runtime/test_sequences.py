"""Random keys and random events in a row: whatever came before, the next goal is reached."""

import numpy as np
import pytest
from runtime.rig import JOINT, Rig

KEYS = {
    "controller.move_time": 0.3,
    "controller.stream": True,
    "controller.smooth": True,
    "controller.adapt": True,
    "controller.x_max": [4, 8],
    "controller.rate_max": ["inf", 60],
    "model.measured": ["x1"],
    "model.A": "0, 1; 0, 0",
    "model.B": "0; -30",
    "safety.stop": "hold",
    "safety.reference_timeout": 0.3,
}


def follow(rig, derivatives, period):
    for position in rig.x[0] + period * np.arange(10):
        rig.supervisor.reference([position], rig.now, derivatives)
        rig.run(period)


def power_cycle(rig):
    rig.take(rig.supervisor.enable(False))
    rig.run(0.06)
    rig.supervisor.enable(True)


EVENTS = [
    lambda rig, random: rig.aim(random.uniform(-3, 3)),
    lambda rig, random: follow(rig, [[1.0], [0.0]], 0.02),
    lambda rig, random: follow(rig, None, 0.04),
    lambda rig, random: rig.retune({"controller.window": random.choice([0.4, 0.6])}),
    lambda rig, random: rig.retune({"controller.u_max": random.choice([4.0, 6.0])}),
    lambda rig, random: rig.run(random.choice([0.04, 0.5]), silent=True),
    lambda rig, random: power_cycle(rig),
    lambda rig, random: rig.supervisor.reset(),
]


@pytest.mark.parametrize("seed", range(16))
def test_the_joint_ends_settled_on_its_last_goal(seed):
    random = np.random.default_rng(seed)
    rig = Rig(JOINT, {key: value for key, value in KEYS.items() if random.random() < 0.35})
    rig.load = random.choice([0.0, 1.0])
    for event in random.choice(EVENTS, 14):
        rig.run(random.choice([0.02, 0.06, 0.3]))
        event(rig, random)
    rig.run(0.1)
    rig.aim(goal := random.uniform(-3, 3))
    assert rig.run(5)[-1, 0] == pytest.approx(goal, abs=2e-3)
    assert rig.source.regulator.settled and not rig.supervisor.fault
    assert np.abs(rig.inputs).max() <= 6
