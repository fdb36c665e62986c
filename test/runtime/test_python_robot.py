"""A robot under `Controller`."""

import numpy as np
import pytest
from robots import TWO_LINKS, values

from mfr_controller import InputError, build_controller


def test_a_robot_needs_no_system_and_holds_its_first_pose_until_it_has_a_reference(tmp_path):
    (tmp_path / "two.urdf").write_text(TWO_LINKS)
    controller = build_controller(None, values(tmp_path / "two.urdf"))
    for angle in (1.0, -0.5):
        for k in range(3):
            weight = -9.81 * np.cos(angle) * np.array([2, 0.5])
            assert controller.step([angle, 0, 0, 0], 0.002 * k) == pytest.approx(weight)
        controller.reset()
    with pytest.raises(InputError, match="Pass None"):
        build_controller(([[0]], [[1]]), values())
