"""package.xml declares what the manual's commands need."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def test_each_ros2_command_of_the_manual_and_the_bags_storage_are_dependencies():
    declared = set(re.findall(r"<exec_depend>(.*)<", (ROOT / "package.xml").read_text()))
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    manual = "".join(page.read_text(encoding="utf-8") for page in pages)
    verbs = re.findall(r"\bros2 (action|bag|launch|lifecycle|param|run|service|topic)\b", manual)
    assert {f"ros2{verb}" for verb in verbs} | {"rosbag2_storage_mcap"} <= declared
