import subprocess
import sys

from mfr_controller.logs.bags.columns import is_bag

WITHOUT_ROSBAGS = """
import sys
sys.modules["rosbags"] = None
from mfr_controller.errors import MfrError
from mfr_controller.logs.bags.columns import read_columns
from mfr_controller.logs.bags.writer import BagWriter
for action, path in zip((read_columns, BagWriter), sys.argv[1:]):
    try:
        action(path)
    except MfrError as error:
        print(error)
"""


def test_is_bag_goes_by_names(tmp_path):
    assert not is_bag(tmp_path)
    assert not is_bag(tmp_path / "log.csv")
    assert all(map(is_bag, ["a.mcap", "a.db3", "a.db3.zstd", "a/metadata.yaml"]))
    (tmp_path / "run_0.db3").touch()
    assert is_bag(tmp_path)


def test_without_rosbags_the_message_says_how_to_install_it(tmp_path, pytestconfig):
    (tmp_path / "old.mcap").touch()
    command = [sys.executable, "-c", WITHOUT_ROSBAGS, tmp_path / "old.mcap", tmp_path / "new"]
    output = subprocess.check_output(command, text=True, cwd=pytestconfig.rootpath)
    assert output.count('pip install ".[bags]"') == 2
    assert not (tmp_path / "new").exists()
