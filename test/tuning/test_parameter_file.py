"""What `--out` writes passes the design check, loads in ROS, and reaches its reference."""

import subprocess
import sys

import numpy as np
import pytest
import yaml
from identification.motors import PERIOD, drive, linear_log, noisy, save, steps
from pytest import approx

from mfr_controller.config.load import load_config
from mfr_controller.errors import DesignError
from mfr_controller.simulation.simulate import simulate


def motor_log(u, outputs=("velocity",), degrees=False, **changes):
    t, speed, position = drive(u, **changes)
    logged = {
        "velocity": noisy(speed, 0.002 * speed.std()),
        "position": np.degrees(position) if degrees else position,
    }
    return {"t": t, "u": u, **{name: logged[name] for name in outputs}}


@pytest.fixture
def written(identify, tmp_path):
    """Identify a log, see its file through check and simulation, and return the parameters."""

    def write(log, *flags):
        path = tmp_path / "motor.yaml"
        found = identify(log, "--out", path, *flags)
        assert found["check"]["passed"] and found["check"]["verdict"].startswith("PASS")
        config = load_config(path)
        trace = simulate(config).trace
        error = trace.x[:, config.signals.track[0]] - trace.r[:, 0]
        assert abs(error[-len(error) // 10 :]).max() < 0.01 * abs(error[0])
        parameters = yaml.safe_load(path.read_text("utf-8"))["/**"]["ros__parameters"]
        controller = parameters["controller"]
        samples = controller["window"] / controller["dt"]
        assert samples == approx(round(samples), abs=1e-6)
        assert controller["window"] > 10 * controller["delay"]
        return parameters

    return write


U, BOTH = steps(600), ("velocity", "position")
SERVO, SPEED = ["motor/position", "motor/velocity"], ["motor/velocity"]


@pytest.mark.parametrize(
    ("make", "states"),
    [
        (lambda: motor_log(U), SPEED),
        (lambda: motor_log(U, ["position"]), SERVO),
        (lambda: motor_log(U, BOTH, gain=1e8, time_constant=1e7), SERVO),
        (lambda: motor_log(U, gain=1e8, time_constant=1e7), SPEED),
        (lambda: motor_log(steps(600, low=2), BOTH), SPEED),
        (lambda: motor_log(steps(600, high=-2)), SPEED),
        (lambda: motor_log(np.full(200, 5.0)), SPEED),
        (lambda: linear_log([[0, 1], [9, 0]], [[0], [2]], [[12, 4]], 400), ["x1", "x2"]),
        (lambda: linear_log([[-2, 1], [0, -5]], [[1, 0], [1, 4]]), ["x1", "x2"]),
    ],
    ids=[
        "speed",
        "position",
        "undamped servo",
        "undamped speed",
        "forwards",
        "backwards",
        "one step",
        "unstable",
        "two inputs",
    ],
)
def test_each_kind_of_log_gives_a_working_file(written, tmp_path, make, states):
    parameters = written(save(tmp_path / "log.csv", make()))
    assert parameters["model"]["states"] == states
    assert parameters["controller"]["smooth"] is True
    assert parameters["controller"].get("adapt", False) is (states in (SERVO, SPEED))


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("emps/DATA_EMPS_SC.csv", []),
        ("undcmotor_prbs/DCmotor_prbs_open_exp.csv", []),
        ("uergs_tacho_prbs/PRBS-FS10.csv", ["--rate", 10]),
    ],
)
def test_published_logs_give_working_files(written, shared_data, name, flags):
    assert written(shared_data / "logs" / name, *flags)["controller"]["u_max"][0] > 0


def test_the_file_holds_the_motor_and_the_limits_of_the_log(written, log, tmp_path):
    parameters = written(log, "--window", 0.301)
    model, controller = parameters["model"], parameters["controller"]
    A, B = load_config(tmp_path / "motor.yaml").model.at()
    assert np.hstack([A, B]) == approx(np.array([[0, 1, 0], [0, -10, 200]]), rel=0.01)
    assert model["friction"] + model["offset"] == approx([0.5, 0.2], rel=0.03)
    assert (controller["dt"], controller["window"]) == (PERIOD, 0.3)
    assert controller["delay"] == approx(0.006, rel=0.05)
    assert controller["u_max"] == [abs(U).max()] and "u_min" not in controller
    assert "# CHECK THE UNITS" in (tmp_path / "motor.yaml").read_text("utf-8")


def test_a_position_in_other_units_than_the_speed_is_scaled(written, tmp_path):
    parameters = written(save(tmp_path / "log.csv", motor_log(U, BOTH, degrees=True)))
    assert parameters["model"]["constants"]["position_per_speed"] == approx(180 / np.pi, rel=0.01)


def test_a_motor_wired_backwards_gets_negated_commands(written, tmp_path):
    parameters = written(save(tmp_path / "log.csv", motor_log(U, BOTH, gain=-20.0)))
    assert parameters["commands"]["scale"] == [-1]
    assert parameters["model"]["constants"]["acceleration"] == approx(200, rel=0.01)
    assert parameters["model"]["offset"] == approx([-0.2], rel=0.03)


def test_a_one_way_log_gets_a_step_among_its_own_speeds(written, tmp_path):
    columns = motor_log(steps(700, low=14, high=16), offset=-12.0)
    columns = {name: values[100:] for name, values in columns.items()}
    parameters = written(save(tmp_path / "log.csv", columns))
    speeds, simulation = columns["velocity"], parameters["simulation"]
    assert speeds.min() < simulation["x0"][0] < simulation["reference"][0] < speeds.max()
    assert parameters["controller"]["u_min"] == [0]


def test_servo_pulses_stop_at_their_middle_and_not_at_zero(written, tmp_path):
    parameters = written(save(tmp_path / "log.csv", motor_log(U, BOTH) | {"u": 1500 + 50 * U}))
    assert parameters["safety"]["command"] == approx([1500 - 50 * 0.2], abs=0.5)
    assert parameters["controller"]["u_min"] == approx([1500 + 50 * U.min()])
    assert parameters["model"]["states"] == SERVO


def test_no_file_is_written_from_constants_that_are_not_determined(run_identify, tmp_path):
    log = save(tmp_path / "log.csv", motor_log(U, time_constant=1e-5, delay=0))
    with pytest.raises(DesignError, match="No parameter file is written"):
        run_identify(log, "--out", tmp_path / "motor.yaml")
    assert list(tmp_path.iterdir()) == [log]


def test_the_verdict_is_printed(run_identify, log, tmp_path):
    log = log.rename(tmp_path / "a name that\nis: [not, yaml")
    _, printed = run_identify(log, "--out", tmp_path / "new" / "motor.yaml")
    assert "motor.yaml. PASS" in printed.out


JOINT = 'arm "1": #é'


@pytest.fixture
def bag(tmp_path):
    """A servo with an encoder, a differenced speed and lost samples."""
    from logs.bags.making import EPOCH, joints, make_bag, vector

    t, _, position = drive(U, delay=PERIOD)
    count = 2 * np.pi / 2048
    position = count * np.round(position / count)
    speed = np.diff(position, prepend=0) / PERIOD
    rows = []
    for k, kept in enumerate(np.random.default_rng(0).random(len(t)) > 0.05):
        stamp = EPOCH + round(t[k] * 1e9)
        if kept:
            rows.append(("/joint_states", stamp, joints([JOINT], stamp, [position[k]], [speed[k]])))
        rows.append(("/commands", stamp + 100_000, vector(U[k])))
    return make_bag(tmp_path / "bag", rows)


def test_a_bag_needs_no_flags_and_keeps_its_joints_name(written, bag, tmp_path):
    parameters = written(bag)
    assert parameters["model"]["states"] == [f"{JOINT}/position", f"{JOINT}/velocity"]
    assert parameters["model"]["constants"] == approx(
        {"acceleration": 200, "damping": 10}, rel=0.02
    )
    assert parameters["controller"]["dt"] == PERIOD
    assert "CHECK THE UNITS" not in (tmp_path / "motor.yaml").read_text("utf-8")


def test_ros_reads_the_file(identify, bag, tmp_path):
    pytest.importorskip("rclpy", reason='ROS is missing; run pip install ".[ros]"')
    identify(bag, "--out", tmp_path / "motor.yaml")
    program = (
        "import rclpy; rclpy.init();"
        "node = rclpy.create_node('reader', automatically_declare_parameters_from_overrides=True);"
        "print(ascii([node.get_parameter(f'controller.{k}').value for k in ('track', 'dt')]))"
    )
    command = [
        sys.executable,
        "-c",
        program,
        "--ros-args",
        "--params-file",
        tmp_path / "motor.yaml",
    ]
    printed = subprocess.check_output(command, text=True, timeout=60)
    assert printed.strip() == ascii([[f"{JOINT}/position"], PERIOD])
