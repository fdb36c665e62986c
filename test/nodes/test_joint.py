"""One node on one joint: what it hears from the driver and the user, and what it tells them."""

import math
import re
import time

import pytest
import yaml
from nodes.drivers import DT, JOINT, Driver
from nodes.harness import ROOT, held_up
from rcl_interfaces.srv import GetParameters
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64MultiArray, MultiArrayDimension

from mfr_controller.nodes.topics import HEAR_ALL, LATCHED, RELIABLE


@pytest.fixture(scope="module")
def started(shared_ros):
    node = shared_ros.start("mfr_node", None, JOINT | {"controller.adapt": True})
    return node, Driver(shared_ros, "motor")


@pytest.fixture
def node(started):
    return started[0]


@pytest.fixture
def joint(started):
    return started[1].restart()


@pytest.mark.parametrize("qos", [RELIABLE, HEAR_ALL, LATCHED], ids=["reliable", "lossy", "latched"])
def test_a_driver_that_was_off_gets_no_kick_when_it_comes_back(shared_ros, node, joint, qos):
    enabled = shared_ros.node.create_publisher(Bool, "enabled", qos)

    def switch(on, shown):
        def step():
            if qos is not LATCHED:  # which says it only once, perhaps before the node listens
                enabled.publish(Bool(data=on))
            joint.step()

        enabled.publish(Bool(data=on))
        shared_ros.diagnosis(shown, step)

    joint.run(0.5)
    joint.powered = False
    switch(False, "Waiting for true on")
    joint.x[1] = 0.12  # a nudge, on which it coasts for 0.02 rad
    joint.run(4)
    assert (joint.position, joint.command) == (pytest.approx(1.02), 0)
    joint.powered = True
    switch(True, "Running")
    assert joint.run(1)[:, 0, 0] == pytest.approx(1.02)
    assert max(abs(message.data[0]) for message in joint.heard) < 1e-6
    assert "incompatible QoS" not in node.output
    shared_ros.node.destroy_publisher(enabled)


def test_settled_is_latched_and_follows_each_move_and_each_stop(shared_ros, joint):
    joint.run(1)
    heard = shared_ros.listen(Bool, "mfr_node/settled", LATCHED)
    shared_ros.until(lambda: heard and heard[-1].data)
    heard.clear()
    joint.aim([1.5], lambda: heard)
    assert not heard[0].data
    shared_ros.until(lambda: heard[-1].data, joint.step)
    assert joint.position == pytest.approx(1.5, abs=0.02)
    assert shared_ros.change("deactivate")
    shared_ros.until(lambda: not heard[-1].data)
    assert shared_ros.change("activate")


def test_the_estimate_of_the_inertia_is_in_the_diagnostics_and_the_plots(shared_ros, joint):
    plot = shared_ros.listen(JointState, "mfr_node/plot/estimates")
    shared_ros.until(lambda: plot, joint.step)
    assert dict(zip(plot[-1].name, plot[-1].position))["u1/inertia"] == 1
    assert shared_ros.diagnosis("Running", joint.step)["inertia estimate"] == "1"


def test_the_manuals_message_with_derivatives_is_followed_as_a_ramp(shared_ros, joint):
    manual = (ROOT / "docs/interface.md").read_text(encoding="utf-8")
    fields = yaml.safe_load(re.search(r"```yaml\n(layout.*?)```", manual, re.DOTALL)[1])
    message = Float64MultiArray(data=fields["data"])
    message.layout.dim = [MultiArrayDimension(**each) for each in fields["layout"]["dim"]]
    start, errors = joint.steps, []

    def step():
        message.data[0] = 1 + 0.5 * DT * (joint.steps - start)
        errors.append(joint.position - message.data[0])
        joint.references.publish(message)
        joint.step()

    shared_ros.until(lambda: joint.steps > start + 50 and abs(errors[-1]) < 0.02, step)
    assert joint.x[1, 0] == pytest.approx(0.5, abs=0.2)


def test_the_manual_lists_every_topic_and_figure(shared_ros, joint):
    manual = (ROOT / "docs/interface.md").read_text(encoding="utf-8")
    space, graph = shared_ros.space, shared_ros.node
    figures = shared_ros.diagnosis("Running", joint.step)
    ends = graph.get_publisher_names_and_types_by_node("mfr_node", space)
    ends += graph.get_subscriber_names_and_types_by_node("mfr_node", space)
    names = {name.removeprefix(f"{space}/").replace("mfr_node/", "~/") for name, _ in ends}
    names -= {"diagnostics", "/rosout", "/parameter_events", "~/transition_event"}
    assert "commands" in names
    assert [name for name in [*names, *figures] if f"`{name}`" not in manual] == []


def test_only_the_newest_command_is_kept_for_sending_after_a_cut_link(shared_ros, node):
    name = f"qos_overrides.{shared_ros.space}/commands.publisher"
    names = [f"{name}.history", f"{name}.depth"]
    history, depth = shared_ros.call(GetParameters, "mfr_node/get_parameters", names=names).values
    assert (history.string_value, depth.integer_value) == ("keep_last", 1)


def test_activating_an_active_node_is_refused_and_it_runs_on(shared_ros, joint):
    assert not shared_ros.change("activate")
    joint.reach(2.0)


def test_a_node_that_was_held_up_skips_the_samples_that_have_queued(shared_ros, node, joint):
    joint.run(0.1)
    before = shared_ros.diagnosis("Running")
    with held_up(node.handle.pid):
        for _ in range(40):
            joint.publish()
            joint.advance(0.0)
            time.sleep(DT)
    joint.run(DT)

    def growth(*keys):
        after = shared_ros.diagnosis("Running")
        return sum(int(after[key]) - int(before[key]) for key in keys)

    shared_ros.until(lambda: growth("steps", "lost samples") >= 40)
    assert growth("steps") < 10


def test_a_reference_that_comes_late_is_dropped_with_a_warning(shared_ros, node, joint):
    joint.reach(1.2)
    with held_up(node.handle.pid):
        joint.references.publish(Float64MultiArray(data=[3.0]))
        time.sleep(0.7)
    shared_ros.until(lambda: f"Dropped a message on {shared_ros.space}/reference" in node.output)
    assert joint.run(1)[:, 0, 0] == pytest.approx(1.2, abs=1e-4)
    joint.reach(3.0)


def test_bytes_that_are_no_joint_state_are_never_taken_for_one(shared_ros, node, joint):
    junk = shared_ros.publisher(JointState, "joint_states")

    def step():
        junk.publish(b"\0\1\0\0" + bytes(6))
        joint.step()

    shared_ros.until(lambda: "it is no JointState" in node.output, step)
    joint.reach(math.pi)
