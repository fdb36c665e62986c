"""How the controller node meets drivers, parameter files and tools."""

import pytest
from nodes.harness import Motor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray

from mfr_controller.cli.main import main
from mfr_controller.config.files import find_file

PATIENT = {"safety.timeout": 600}
SERVO = find_file("servo").read_text()


def test_a_best_effort_driver_with_a_scaled_float64_is_driven(ros):
    changes = {**PATIENT, "commands.type": "float64", "commands.scale": -20}
    process = ros.start("mfr_node", "servo", changes)
    ros.until(lambda: f"Waiting for a valid state on {ros.space}/joint_states" in process.output)
    motor = Motor(ros, QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT), Float64, -20)
    motor.reach(1.0)
    motor.saturate()
    assert motor.command == -240


def test_qos_can_be_overridden_and_a_manager_can_run_the_lifecycle(ros):
    override = {f"qos_overrides.{ros.space}/joint_states.subscription.reliability": "reliable"}
    ros.start("mfr_node", "servo", {**PATIENT, **override, "node.autostart": False})
    motor = Motor(ros)
    for position in (1.0, 3.0):
        assert ros.change("configure", motor.step)
        ros.until(lambda: ros.node.get_subscriptions_info_by_topic(f"{ros.space}/joint_states"))
        (end,) = ros.node.get_subscriptions_info_by_topic(f"{ros.space}/joint_states")
        assert end.qos_profile.reliability == ReliabilityPolicy.RELIABLE
        assert ros.change("activate")
        motor.reach(position)
        assert ros.change("deactivate") and ros.change("cleanup")
        assert ros.set("controller.law", "lqr").successful


def test_the_timer_trigger_follows_simulated_time(ros):
    changes = {**PATIENT, "controller.trigger": "timer", "use_sim_time": True}
    ros.start("mfr_node", "servo", changes, ros=["-r", "/clock:=clock"])
    motor, clock = Motor(ros), ros.node.create_publisher(Clock, "clock", 10)
    ros.diagnosis("Waiting for a valid state", motor.step)
    assert not motor.heard  # no time has passed

    def tick():
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(10**9 + len(ticks) * 2_000_000, 10**9)
        ticks.append(clock.publish(message))
        motor.step()

    ticks = []
    ros.until(lambda: len(motor.heard) >= 50, tick)
    assert len(motor.heard) <= len(ticks)
    assert motor.x == pytest.approx([2, 0], abs=1e-9)


def test_a_plain_array_is_a_state_and_diagnostics_count_what_is_not(ros):
    changes = {"controller.u_max": 5, "controller.dt": 0.01, "safety.check_sensors": False}
    ros.start("mfr_node", "unstable_lti", {**PATIENT, **changes})
    states = ros.node.create_publisher(Float64MultiArray, "state", 10)
    heard = ros.listen(Float64MultiArray, "commands")

    def publish():
        states.publish(Float64MultiArray(data=[1.0]))
        states.publish(Float64MultiArray(data=[70.0, 3.0]))
        ros.spin()

    figures = ros.diagnosis("Saturated", publish)
    ros.until(lambda: heard)
    assert list(heard[0].data) == [-5]
    counts = ("invalid samples", "saturated steps", "rate (Hz)")
    assert all(float(figures[key]) > 0 for key in counts)
    assert {"jitter (s)", "lost samples", "error estimate", "last fault"} <= set(figures)


@pytest.fixture(scope="module")
def loaded(shared_ros):
    shared_ros.start("mfr_node", "servo", PATIENT)
    motor = Motor(shared_ros)
    motor.load = -2.0
    return motor


def test_the_plot_topics_are_stamped_and_named(shared_ros, loaded):
    ros, motor = shared_ros, loaded
    motor.reach(1.0)
    plots = [
        ros.listen(JointState, f"mfr_node/plot/{n}") for n in ("reference", "error", "command")
    ]
    ros.until(lambda: all(plots), motor.step)
    reference, error, command = (dict(zip(plot[-1].name, plot[-1].position)) for plot in plots)
    assert reference == {"motor/position": 1}
    assert error == pytest.approx({"motor/position": 0, "motor/velocity": 0}, abs=1e-5)
    assert command == pytest.approx({"u1": 2}, abs=1e-4)
    assert plots[0][-1].header.stamp.sec > 0


def test_retuning_under_load_has_no_bump_and_a_refusal_keeps_the_old_design(shared_ros, loaded):
    ros, motor = shared_ros, loaded
    motor.reach(1.0)
    began = motor.steps
    for key, value, reason in [
        ("controller.window", 0.002, "too short"),
        ("controller.R", -1, "definite"),
        ("controller.dt", 0.01, "clean it up"),
    ]:
        result = ros.set(key, value, motor.step)
        assert not result.successful and reason in result.reason
    assert motor.steps > began + 20  # the loop ran on while the designs were tried
    assert ros.set("controller.window", 0.1, motor.step).successful
    swapped = motor.steps
    ros.until(lambda: motor.steps > swapped + 300, motor.step)
    assert motor.inputs[-(motor.steps - began) :] == pytest.approx(
        [2] * (motor.steps - began), 1e-3
    )

    motor.aim(1.1, lambda: motor.x[1] > 1e-3)
    moved = motor.steps
    motor.reach(1.1)
    assert motor.steps - moved == 49


@pytest.mark.parametrize(
    ("node", "old", "new"),
    [
        ("mfr_node", "window:", "windwo:"),
        ("lqr_node", "0; 50", "0; 9^9^9"),
        ("plant_node", "0, 1; 0, -10", "0, 1; 0"),
    ],
)
def test_a_node_refuses_a_bad_file_in_the_commands_words(ros, capsys, node, old, new):
    file = ros.folder / "bad.yaml"
    file.write_text(SERVO.replace(old, new), encoding="utf-16")
    process = ros.start(node, file)
    assert process.end() == main(["simulate", str(file)]) == 2
    assert capsys.readouterr().err in process.output


def test_a_lockstep_plant_refuses_commands_that_carry_no_tag(ros):
    process = ros.start("plant_node", "servo", {"commands.type": "float64"})
    assert process.end() == 2 and "simulation.mode: free" in process.output


def test_a_file_under_another_nodes_name_is_refused(ros):
    file = ros.folder / "other.yaml"
    file.write_text(SERVO.replace("/**", "/elbow"))
    process = ros.start("mfr_node", file)
    assert process.end() == 2
    assert "model.A is missing: the file gives it to /elbow" in process.output
