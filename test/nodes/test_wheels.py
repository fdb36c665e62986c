"""One node on two wheels, whose speeds come from a publisher each."""

import pytest
from nodes.drivers import WHEELS, Driver
from nodes.harness import held_up
from std_msgs.msg import Float64MultiArray

from mfr_controller.config.writer import format_sections


@pytest.fixture(scope="module")
def started(shared_ros):
    file = shared_ros.folder / "wheels.yaml"
    sections = {"/**": WHEELS | {"safety.reference_timeout": 1}, "mfr_nod": {"safety.x_max": 1}}
    file.write_text(format_sections(sections))
    return shared_ros.start("mfr_node", file), Driver(shared_ros, "left", "right")


@pytest.fixture
def node(started):
    return started[0]


@pytest.fixture
def wheels(started):
    return started[1].restart()


def turn(wheels, asked, reached=None):
    wheels.aim(asked, lambda: wheels.x[1] == pytest.approx(reached or asked, abs=0.01))


def test_a_mistyped_section_is_named_in_a_warning(node):
    assert "mfr_nod is ignored, and with it safety.x_max" in node.output


def test_messages_of_one_wheel_each_are_merged_by_name(wheels):
    turn(wheels, [10.0, -4.0])
    wheels.run(0.5)
    assert list(wheels.heard[-1].data) == pytest.approx([2, -0.8], abs=0.02)


def test_neither_wheel_is_lost_when_their_messages_queue_up(shared_ros, node, wheels):
    wheels.run(0.1)
    for _ in range(10):
        count = len(wheels.heard)
        with held_up(node.handle.pid):
            for _ in range(3):
                wheels.publish()
                wheels.advance(0.0)
        shared_ros.until(lambda count=count: len(wheels.heard) > count)
    assert shared_ros.diagnosis("Running")["last fault"] == "none"


def test_a_wheel_that_is_asked_for_too_much_gives_what_it_can(node, wheels):
    turn(wheels, [22.0, 0.0])
    turn(wheels, [-33.0, 0.0], reached=[-30.0, 0.0])
    assert "Going to [-30.0, 0.0] instead" in node.output


def test_the_wheels_come_to_rest_when_their_references_stop(shared_ros, node, wheels):
    turn(wheels, [10.0, 10.0])
    assert wheels.run(0.5)[-1, 1] == pytest.approx([10, 10], abs=0.1)
    shared_ros.until(lambda: abs(wheels.x[1]).max() < 1e-6, wheels.step)
    assert "safety.reference_timeout" in node.output


def test_a_second_publisher_of_commands_is_named_in_the_log_and_the_diagnostics(
    shared_ros, node, wheels
):
    rival = shared_ros.node.create_publisher(Float64MultiArray, "commands", 1)
    name = f"{shared_ros.space}/tester"
    figures = shared_ros.diagnosis("Another node publishes on", wheels.step)
    assert figures["other publishers"] == name
    assert f"Another node publishes on {shared_ros.space}/commands: {name}." in node.output
    shared_ros.node.destroy_publisher(rival)
    shared_ros.until(
        lambda: shared_ros.diagnosis("Running", wheels.step)["other publishers"] == "none"
    )
