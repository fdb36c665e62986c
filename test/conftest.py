import os
from pathlib import Path

import pytest

# Set before anything imports ROS or NumPy; every process that a test starts inherits them.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_LOCALHOST_ONLY"] = "1"  # the same, on Humble
os.environ["ROS_DOMAIN_ID"] = str(20 + os.getpid() % 80)
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ.pop("ROS_STATIC_PEERS", None)

from hypothesis import settings

pytest_plugins = ["identification.fixtures"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

# What `scripts/test --quick` leaves out, besides single tests that carry these marks.
MARKS = {
    "nodes": "ros",
    "stored/test_live_surface.py": "ros",
    "export": "compiler",
    "stored/test_c_program.py": "compiler",
    "cli/test_install.py": "compiler",
}


def pytest_itemcollected(item):
    for place, mark in MARKS.items():
        if item.path.is_relative_to(Path(__file__).parent / place):
            item.add_marker(mark)


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the published data in ../shared/data is absent")
    return folder
