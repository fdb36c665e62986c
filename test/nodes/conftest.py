import os
from importlib.util import find_spec

import pytest

# Over a hundred processes start here, and each would compile the package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


def _ros(folder):
    from nodes.harness import Ros

    ros = Ros(folder)
    yield ros
    ros.close()


@pytest.fixture
def ros(tmp_path):
    yield from _ros(tmp_path)


@pytest.fixture(scope="module")
def shared_ros(tmp_path_factory):
    """For tests that share one node, since starting it is most of a test's cost."""
    yield from _ros(tmp_path_factory.mktemp("ros"))


def pytest_ignore_collect(collection_path):
    """Without ROS the rest of the tests still run. scripts/test always has it."""
    return find_spec("rclpy") is None or None
