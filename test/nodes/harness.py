"""Real node processes, and a node of the test's own that talks to them over DDS."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.srv import ChangeState
from loops import zoh
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from mfr_controller.config.load import load_values
from mfr_controller.config.writer import format_sections

ROOT = Path(__file__).resolve().parents[2]
PATIENCE = float(os.environ.get("MFR_PATIENCE", 90))  # seconds; only a failing test waits this long


def children(pid, named=""):
    """Return the children of a process that have this text in their command line."""
    files = Path(f"/proc/{pid}/task").glob("*/children")
    found = [int(child) for file in files for child in _read(file).split()]
    return [child for child in found if named in _read(Path(f"/proc/{child}/cmdline"))]


def _read(file):
    """A thread or a process may end between being listed and being read."""
    try:
        return file.read_text()
    except OSError:
        return ""


def _state_of(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0]
    except OSError:
        return "Z"


def is_running(pid):
    return _state_of(pid) != "Z"


@contextmanager
def held_up(pid):
    """Stop a process for the length of a `with` block, as a busy computer or a debugger would."""
    os.kill(pid, signal.SIGSTOP)
    try:
        while _state_of(pid) not in "TZ":
            time.sleep(0.001)
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


class Process:
    def __init__(self, command, log):
        self._log = log
        with log.open("w") as file:
            self.handle = subprocess.Popen(
                [sys.executable, *map(str, command)], stdout=file, stderr=subprocess.STDOUT
            )

    @property
    def output(self):
        return self._log.read_text()

    def end(self, number=None):
        """Return the exit status, after sending a signal if one is given."""
        if number:
            self.handle.send_signal(number)
        try:
            return self.handle.wait(PATIENCE)
        finally:
            self.handle.kill()


class Ros:
    """Everything runs in a namespace of its own, so that tests can run side by side."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.space = f"/test_{os.getpid()}_{time.monotonic_ns()}"
        self._context = rclpy.Context()
        self._context.init(args=[])
        self.node = rclpy.create_node("tester", namespace=self.space, context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)

    def close(self):
        for process in self.processes:
            process.end(signal.SIGINT)
            print(process.output)
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()

    def python(self, *command):
        self.processes.append(Process(command, self.folder / f"{len(self.processes)}.log"))
        return self.processes[-1]

    def start(self, node, config=None, changes=None, *, arguments=(), ros=()):
        """Start one of our nodes, or a program given by its path."""
        if changes:
            values = {**(load_values(config) if config else {}), **changes}
            config = self.folder / f"{len(self.processes)}.yaml"
            config.write_text(format_sections({"/**": values}))
        program = [node] if isinstance(node, Path) else ["-m", "mfr_controller.nodes", node]
        file = ["--params-file", config] if config else []
        remap = ["-r", f"__ns:={self.space}", "-r", "/diagnostics:=diagnostics"]
        return self.python(*program, *arguments, "--ros-args", *remap, *file, *ros)

    def listen(self, kind, topic, qos=1000):
        heard = []
        self.node.create_subscription(kind, topic, heard.append, qos)
        return heard

    def spin(self, seconds=0.01):
        self._executor.spin_once(timeout_sec=seconds)

    def until(self, condition, meanwhile=None):
        give_up = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < give_up, "the condition never came true"
            (meanwhile or self.spin)()

    def call(self, kind, service, meanwhile=None, **fields):
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready, meanwhile)
        future = client.call_async(kind.Request(**fields))
        self.until(future.done, meanwhile)
        return future.result()

    def publisher(self, kind, topic, qos=10):
        """Return a publisher that somebody listens to."""
        publisher = self.node.create_publisher(kind, topic, qos)
        self.until(publisher.get_subscription_count)
        return publisher

    def set(self, key, value, meanwhile=None):
        parameters = [Parameter(key, value=value).to_parameter_msg()]
        service = "mfr_node/set_parameters"
        return self.call(SetParameters, service, meanwhile, parameters=parameters).results[0]

    def change(self, transition, meanwhile=None):
        request = ChangeState.Request().transition
        request.label = transition
        return self.call(
            ChangeState, "mfr_node/change_state", meanwhile, transition=request
        ).success

    def diagnosis(self, wanted, meanwhile=None):
        """Return the figures of the first new diagnostic message that has this text."""
        heard = self.listen(DiagnosticArray, "diagnostics")
        self.until(lambda: heard and wanted in heard[-1].status[0].message, meanwhile)
        return {pair.key: pair.value for pair in heard[-1].status[0].values}


class Motor:
    """The shipped servo as a driver with stamps of its own. It moves only when it is answered."""

    def __init__(self, ros, qos=10, kind=Float64MultiArray, scale=1.0):
        self._ros, self._scale = ros, scale
        self._states = ros.node.create_publisher(JointState, "joint_states", qos)
        self._references = ros.node.create_publisher(Float64MultiArray, "reference", 10)
        self.heard = ros.listen(kind, "commands")
        self._plant = zoh([[0, 1], [0, -10]], [[0], [50]], 0.002)
        self.x, self.load, self.steps, self.inputs = [2.0, 0.0], 0.0, 0, []

    @property
    def command(self):
        data = self.heard[-1].data
        return data if isinstance(data, float) else data[0]

    def publish(self):
        message = JointState(name=["motor"], position=self.x[:1], velocity=self.x[1:])
        stamp = message.header.stamp
        stamp.sec, stamp.nanosec = divmod(10**9 + self.steps * 2_000_000, 10**9)
        self._states.publish(message)

    def step(self):
        count, give_up = len(self.heard), time.monotonic() + 0.05
        self.publish()
        while len(self.heard) == count and time.monotonic() < give_up:
            self._ros.spin()
        if len(self.heard) > count:
            drained = time.monotonic() + 0.3 * (not self.inputs)
            while time.monotonic() < drained:  # late answers to earlier tries would read as a delay
                self._ros.spin()
            self.inputs.append(self.command / self._scale)
            u = self.inputs[-1] + self.load
            self.x = (self._plant[0] @ self.x + self._plant[1][:, 0] * u).tolist()
            self.steps += 1
        elif not self.inputs:  # the answer may have gone out before the topics were matched
            self.steps += 1

    def aim(self, position, condition):
        """Step, and keep sending the reference, until the condition holds."""

        def step():
            self._references.publish(Float64MultiArray(data=[position]))
            self.step()

        self._ros.until(condition, step)

    def reach(self, position):
        self.aim(position, lambda: abs(self.x[0] - position) + abs(self.x[1]) < 1e-6)

    def saturate(self):
        self.aim(1e6, lambda: self.heard and self.command == 12 * self._scale)
