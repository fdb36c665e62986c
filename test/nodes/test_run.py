"""mfr run: a plant node and a controller node, in processes of their own."""

import json
import signal
import time

import numpy as np
import pytest
from loops import figures
from nodes.harness import children, held_up
from numpy.testing import assert_allclose
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from mfr_controller.cli.main import main
from mfr_controller.logs.bags.reader import Bag
from mfr_controller.runtime.tags import read_tag
from mfr_controller.simulation.trace import Trace

RUN, FLAT_OUT = ["-m", "mfr_controller", "run"], ["--set", "simulation.speed=0"]
STREAM = ["--set", "simulation.reference=sin(3*t)", "--set", "simulation.derivatives=2"]


def run(ros, *arguments):
    process = ros.python(*RUN, *arguments, *FLAT_OUT, "--json")
    assert process.handle.wait(240) == 0
    return json.JSONDecoder().raw_decode(process.output, process.output.index("{\n"))[0]["runs"]


def test_the_papers_law_gives_its_row_of_the_papers_table(ros):
    (found,) = run(ros, "unstable_lti", "--law", "trapezoid")
    assert np.round(found["rms_x"] + found["rms_u"], 4).tolist() == [1.1455, 0.4017, 3.9613]


@pytest.mark.parametrize(
    "arguments",
    [
        ["servo", "--set", "controller.delay=0.003", *STREAM],
        ["dc_motor_n50", "--set", "model.measured=x2", "--set", "commands.scale=4"],
    ],
    ids=["joint states and a stream with derivatives", "a varying model and an array"],
)
def test_a_run_equals_the_simulation_and_its_bag_replays_exactly(ros, capsys, arguments):
    arguments = [*arguments, "--set", "simulation.noise=0.01", "--set", "commands.type=float64"]
    arguments += ["--set", "simulation.duration=0.8"]
    live, offline, bag = (ros.folder / name for name in ("live.csv", "offline.csv", "bag"))
    run(ros, *arguments, "--csv", live, "--record", bag)
    assert main(["simulate", *arguments, "--csv", str(offline)]) == 0
    tables = [np.loadtxt(file, delimiter=",", skiprows=1) for file in (live, offline)]
    assert_allclose(*tables, rtol=0, atol=1e-12)

    capsys.readouterr()
    assert main(["replay", str(bag), "--json"]) == 0
    (replay,) = json.loads(capsys.readouterr().out)["replays"]
    assert (replay["compared"], replay["max_difference"]) == (len(tables[0]), 0)

    before = {file: file.read_bytes() for file in bag.iterdir()}
    assert main(["run", *arguments, "--record", str(bag)]) == 2
    assert {file: file.read_bytes() for file in bag.iterdir()} == before


def test_two_laws_on_two_joints_share_a_bag_and_each_replays(ros, capsys):
    bag = ros.folder / "bag"
    runs = run(ros, "pendulum", "--law", "exact", "--law", "lqr", "--record", bag)
    for each in runs:
        assert each["rms_u"] == pytest.approx(
            figures("pendulum", {"controller.law": each["law"]})["rms_u"], abs=1e-12
        )
        topic = f"/{each['law']}/joint_states"
        assert main(["replay", str(bag), "--state-topic", topic, "--json"]) == 0
        (replay,) = json.loads(capsys.readouterr().out)["replays"]
        assert (replay["law"], replay["max_difference"]) == (each["law"], 0)
    assert len(runs) == 2


def test_ctrl_c_closes_the_bag_and_keeps_the_run_so_far_even_if_the_recorder_lags(ros):
    bag, csv = ros.folder / "bag", ros.folder / "run.csv"
    long = ["--set", "simulation.duration=600"]
    process = ros.python(*RUN, "servo", *long, "--record", bag, "--csv", csv)
    heard = ros.listen(Float64MultiArray, f"/mfr_run_{process.handle.pid}/exact/commands")

    def step():
        """Commands cannot be counted, since a sample that is sent again is answered again."""
        tag = read_tag(heard[-1]) if heard else None
        return (tag.stamp - 10**9) // 2_000_000 if tag else 0

    ros.until(lambda: step() > 101)
    with held_up(*children(process.handle.pid, "record_node")):
        ros.until(lambda: step() > 1300)
        process.handle.send_signal(signal.SIGINT)
        time.sleep(1)  # the plant and the controller must outlast this
    assert process.end(signal.SIGINT) == 1
    assert "the run ended at" in process.output and "Traceback" not in process.output
    with Bag(bag) as recording:
        topics = [topic for topic, *_ in recording.messages(list(recording.topics))]
        assert recording.notes == []
    assert set(topics) >= {"/joint_states", "/reference", "/commands", "/parameters"}
    steps = len(Trace.read(csv).t)
    # Now and then DDS does not reach a process again that was stopped. That must not be silent.
    kept = min(topics.count("/joint_states"), topics.count("/commands"))
    assert kept >= steps > 100 or (kept > 0 and "the bag may lack its end" in process.output)


def test_a_free_running_plant_drops_its_input_when_the_controller_is_killed(ros):
    csv = ros.folder / "run.csv"
    changes = {
        "simulation.mode": "free",
        "simulation.reference": 1e6,
        "simulation.duration": 600,
        "simulation.csv": str(csv),
        "safety.timeout": 600,
    }
    controller, states = (
        ros.start("mfr_node", "servo", changes),
        ros.listen(JointState, "joint_states", 1),
    )
    ros.diagnosis("Waiting for a valid state")
    plant = ros.start("plant_node", "servo", {**changes, "simulation.disturbance": 0})
    ros.until(lambda: states and states[-1].velocity[0] > 50)
    controller.end(signal.SIGKILL)
    ros.until(lambda: states[-1].velocity[0] < 1)
    assert plant.end(signal.SIGINT) == 0
    u = Trace.read(csv).u
    assert (u.max(), u[-1, 0]) == (12, 0)
