from importlib.util import find_spec

import pytest


@pytest.fixture
def ros(tmp_path):
    from nodes.harness import Ros

    ros = Ros(tmp_path)
    yield ros
    ros.close()


def pytest_ignore_collect(collection_path):
    """Without ROS the rest of the tests still run. scripts/test always has it."""
    return find_spec("rclpy") is None or None
