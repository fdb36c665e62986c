"""The processes that work beside a control loop."""

import os
import subprocess

import pytest

from mfr_controller.runtime.helper_process import start_helper


def test_the_working_folder_hides_no_module(tmp_path):
    (tmp_path / "pprint.py").write_text("raise SystemExit(3)")
    helper = start_helper("pprint", "pprint", "a b", cwd=tmp_path, stdout=subprocess.PIPE)
    assert helper.communicate()[0] == b"'a b'\n"


def test_a_real_time_priority_is_kept_and_not_handed_down():
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))
    except PermissionError:
        pytest.skip("this user may not take a real-time priority")
    try:
        helper = start_helper("builtins", "input", stdin=subprocess.PIPE)
        policies = [os.sched_getscheduler(pid) & ~os.SCHED_RESET_ON_FORK for pid in (0, helper.pid)]
    finally:
        os.sched_setscheduler(0, os.SCHED_OTHER | os.SCHED_RESET_ON_FORK, os.sched_param(0))
    helper.communicate(b"\n")
    assert policies == [os.SCHED_FIFO, os.SCHED_OTHER]
