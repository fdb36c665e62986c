"""Trajectories on the topic, their recording, and mfr move, through real nodes."""

import json
import math
import signal

import numpy as np
import pytest
from loops import trace
from nodes.trajectory_harness import PATIENT, Recorded, trajectory
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from mfr_controller.cli.main import main
from mfr_controller.nodes.topics import reference_message
from mfr_controller.simulation.trace import Trace


def replayed(bag, capsys):
    capsys.readouterr()
    assert main(["replay", str(bag), "--json"]) == 0
    return json.loads(capsys.readouterr().out)["replays"][0]


def run(ros, *arguments):
    files = ["--csv", ros.folder / "live.csv", "--record", ros.folder / "bag"]
    command = ["-m", "mfr_controller", "run", *arguments, "--set", "simulation.speed=0", *files]
    assert ros.python(*command).handle.wait(240) == 0
    return Trace.read(ros.folder / "live.csv")


def test_the_example_runs_through_the_nodes_and_replays_exactly(ros, capsys):
    live = run(ros, "servo_trajectory")
    assert np.array_equal(live.u, trace("servo_trajectory").u)
    assert abs(live.x[:, :1] - live.r)[live.t < 2.2].max() < 1e-4
    replay = replayed(ros.folder / "bag", capsys)
    assert (replay["compared"], replay["max_difference"]) == (len(live.t), 0)


def test_a_driver_follows_trajectories_and_streams_and_its_recording_replays_exactly(ros, capsys):
    rig = Recorded(ros, {"controller.stream": True})
    motor, topic = rig.motor, rig.publisher(JointTrajectory, "joint_trajectory")
    references = rig.publisher(Float64MultiArray, "reference")

    # It has 20 000 points, so it begins several samples after it arrives.
    topic.publish(trajectory(*((k / 50_000, 2 + (k / 20_000) ** 2) for k in range(20_001))))
    ros.until(lambda: motor.x[0] > 2.1, motor.step)
    topic.publish(trajectory((1, math.nan)))
    ros.until(lambda: "Point 0 has nan in positions" in rig.node.output, motor.step)
    rig.rest_at(3.0)

    for k in range(1, 60):
        if k < 30:
            topic.publish(trajectory((0.004, 3 + 0.004 * k, 1.0)))
        else:
            references.publish(reference_message(np.array([3 + 0.004 * k]), np.ones((1, 1))))
        motor.step()
        motor.step()
    rig.rest_at(3 + 0.004 * 59)

    replay = replayed(rig.end(), capsys)
    assert replay["compared"] >= motor.steps - 2 and replay["max_difference"] < 1e-9
    assert replay["warnings"] == []


def test_mfr_move_waits_for_the_plant_and_says_why_it_fails(ros, capsys):
    free = {"simulation.mode": "free", "simulation.duration": 300, "controller.dt": 0.02}
    free |= {"simulation.reference": 1, "simulation.disturbance": 0, "controller.window": 0.6}
    free |= {"safety.x_max": "10, inf", "controller.tolerance": 1e-3} | PATIENT
    remap = ["-r", "reference:=setpoint"]
    controller, _ = (ros.start(n, "servo", free, ros=remap) for n in ("mfr_node", "plant_node"))
    ros.diagnosis("Running")

    def move(*arguments):
        status = main(["move", *arguments, "--node", f"{ros.space}/mfr_node"])
        output = capsys.readouterr()
        return status, output.out + output.err

    status, text = move("-pi/2")
    assert status == 0 and text.startswith("Settled after") and "-1.5708" in text, text
    status, text = move("0.5", "--by", "--json")
    assert status == 0, text
    done = json.loads(text)
    # --by counts from the old reference at rest, and from the position if jitter has stirred it.
    assert done["reference"] == pytest.approx([0.5 - math.pi / 2], abs=0.02)
    assert abs(done["error"][0]) < 1e-3
    assert done["time"] > 0.3
    status, text = move("11")
    assert status == 1 and "outside safety.x_min" in text
    status, text = move("1", "2")
    assert status == 2 and "needs 1: motor/position" in text
    assert move("one")[0] == 2
    assert controller.end(signal.SIGINT) == 0
