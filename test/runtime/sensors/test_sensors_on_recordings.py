"""The sensor checks over other people's recordings."""

import csv

import numpy as np
import pytest

from mfr_controller.config.setup import read_setup
from mfr_controller.config.values import Values
from mfr_controller.logs.bags.reader import Bag
from mfr_controller.runtime.faults import FaultError
from mfr_controller.runtime.sensors.checks import SensorChecks
from mfr_controller.runtime.sensors.thresholds import design_checks


def doubted(t, q, v):
    """Return how many samples of one joint are not believed, or raise FaultError."""
    gaps, states = np.diff(t, prepend=t[0]), ("joint/position", "joint/velocity")
    dt = float(np.median(gaps))
    checks = SensorChecks(design_checks(read_setup(Values({}), states, 1, dt)))
    samples = zip(np.column_stack((q, v)).tolist(), gaps.tolist())
    return sum(bool(checks.check(y, y, gap, max(gap, dt))) for y, gap in samples)


def columns(path, *names, delimiter=","):
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = [[row[name] for name in names] for row in csv.DictReader(file, delimiter=delimiter)]
    return np.array([row for row in rows if all(row)], float).T


def test_the_seven_joints_of_an_arm_in_gazebo_raise_no_alarm(shared_data):
    with Bag(shared_data / "bags" / "iiwa_sim_effort_v5") as bag:
        states = [message for _, _, message in bag.messages(["/joint_states"])]
    t = np.array([state.header.stamp.sec + state.header.stamp.nanosec / 1e9 for state in states])
    q, v = np.transpose([(state.position, state.velocity) for state in states], (1, 2, 0))
    assert [doubted(t, *joint) for joint in zip(q, v)] == [0] * 7


def test_the_emps_axis_raises_no_alarm(shared_data):
    t, q, v = columns(shared_data / "logs/emps/DATA_EMPS_SC.csv", "time_exp", "q_meas", "v_est")
    assert doubted(t, q, v) == 0
    with pytest.raises(FaultError, match="wrong sign"):
        doubted(t, q, -v)


@pytest.mark.parametrize(
    ("name", "time", "speed", "delimiter", "to_radians"),
    [
        ("undcmotor_prbs/DCmotor_prbs_open_exp.csv", "t", "y", ",", np.pi / 180),
        ("ufjf_step/Feb-09-2022--14-40-31.csv", "Tempo", "Velocidade", ";", 1),
        ("rcbenchmark_bldc/*.csv", "Time (s)", "Motor Optical Speed (rad/s)", ",", 1),
        ("uergs_tacho_prbs/PRBS-FS10.csv", None, "y", ",", 1),
    ],
)
def test_measured_speeds_raise_no_alarm_beside_their_integral(
    shared_data, name, time, speed, delimiter, to_radians
):
    """These logs have no position, so the checks would not look at them as they are."""
    (path,) = (shared_data / "logs").glob(name)
    t, v = columns(path, time or speed, speed, delimiter=delimiter)
    t, first = np.unique(t if time else np.arange(len(v)) / 10, return_index=True)
    v, count = v[first] * to_radians, 2 * np.pi / 4096
    q = count * np.round(np.cumsum(v * np.diff(t, prepend=t[0])) / count)
    assert doubted(t, q, v) == 0
