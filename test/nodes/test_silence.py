"""One node with `safety.stop: hold` under a simulator, when its samples stop or go stale."""

import time

import pytest
from nodes.drivers import DT, JOINT, Driver
from nodes.harness import held_up

TIMEOUT = 1.0


@pytest.fixture(scope="module")
def started(shared_ros):
    changes = {"safety.timeout": TIMEOUT, "safety.stop": "hold", "use_sim_time": True}
    return shared_ros.start("mfr_node", None, JOINT | changes), Driver(shared_ros, "motor")


def test_a_paused_simulator_gets_the_holding_command_and_then_the_move_goes_on(shared_ros, started):
    joint = started[1].restart()
    joint.load = 1.5
    joint.reach(1.0)
    joint.run(2)
    joint.aim([5.0], lambda: joint.position > 1.1)
    assert joint.position < 3
    shared_ros.diagnosis("Waiting for a valid state")
    shared_ros.until(lambda: joint.command == pytest.approx(1.5, abs=0.01))
    shared_ros.until(lambda: joint.position == pytest.approx(5, abs=1e-4), joint.step)


def test_a_node_that_was_held_up_does_not_drive_back_to_a_queued_sample(shared_ros, started):
    node, joint = started[0], started[1].restart()
    joint.run(0.5)
    with held_up(node.handle.pid):
        for k in range(110):  # the joint is flung on by 4 rad, and is soon at rest again
            joint.publish()
            joint.advance(4.0 if k < 10 else -joint.x[1, 0] / 2)
            time.sleep(DT)
    assert joint.position > 3
    rest = joint.position
    assert joint.run(2)[:, 0, 0] == pytest.approx(rest, abs=1e-3)
