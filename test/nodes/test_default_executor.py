"""Retuning on the executor that Humble and Jazzy use holds nothing else up."""

from nodes.drivers import JOINT, Driver
from nodes.harness import children, held_up
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock

PROGRAM = """
import sys
from mfr_controller.nodes import distributions, main

distributions.make_executor = distributions.SingleThreadedExecutor
sys.exit(main.main("mfr_node", sys.argv[1:]))
"""


def test_commands_and_deactivation_do_not_wait_for_a_design(ros):
    (ros.folder / "node.py").write_text(PROGRAM)
    changes = JOINT | {"controller.trigger": "timer", "use_sim_time": True}
    node = ros.start(ros.folder / "node.py", None, changes, ros=["-r", "/clock:=clock"])
    clock, joint = ros.publisher(Clock, "clock"), Driver(ros, "motor", connect=False)

    def tick():
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(10**9 + joint.steps * 20_000_000, 10**9)
        clock.publish(message)
        joint.step(anyway=True)

    client = ros.node.create_client(SetParameters, "mfr_node/set_parameters")
    ros.until(lambda: joint.heard and client.service_is_ready(), tick)
    window = Parameter("controller.window", value=0.6).to_parameter_msg()
    retuned = client.call_async(SetParameters.Request(parameters=[window]))
    ros.until(lambda: children(node.handle.pid, "approval"))
    with held_up(*children(node.handle.pid, "approval")):
        count = len(joint.heard)
        ros.until(lambda: len(joint.heard) > count + 20, tick)
        assert ros.change("deactivate") and not retuned.done()
    ros.until(retuned.done)
    assert retuned.result().results[0].successful
