import numpy as np
import pytest
from identification.motors import PERIOD, linear_log, save
from pytest import approx

from mfr_controller.errors import DesignError

SPRING = [[0, 1], [-25, -2]], [[0], [25]]


@pytest.mark.parametrize(
    ("A", "B", "feedback"),
    [
        (*SPRING, None),
        ([[0, 1], [0, -10]], [[0], [50]], None),
        ([[-2, 1, 0], [0, -5, 3], [1, -3, -1]], [[1, 0], [0, 4], [2, -1]], None),
        ([[0, 1], [9, 0]], [[0], [2]], [[12, 4]]),
    ],
    ids=["spring", "servo", "two inputs", "unstable"],
)
def test_a_and_b_are_found_despite_noise_and_lost_samples(identify, tmp_path, A, B, feedback):
    columns = linear_log(A, B, feedback)
    lost = np.random.default_rng(0).random(len(columns["t"])) < 0.05
    columns["x1"][lost] = np.nan
    found = identify(save(tmp_path / "log.csv", columns))
    for name, truth in {"A": A, "B": B}.items():
        miss = np.abs(np.array(found[name]) - truth)
        assert miss.max() < 0.01 * np.abs(truth).max()
        assert (miss < 5 * np.array(found["standard_errors"][name])).all()
    assert found["delay"] == approx(PERIOD, rel=0.1)
    assert found["fit_percent"] > 99 and found["held_out_fit_percent"] > 95
    assert any("unstable" in warning for warning in found["warnings"]) == (feedback is not None)


def test_states_can_have_any_names(identify, tmp_path):
    columns = dict(zip(["t", "sag", "rate", "push"], linear_log(*SPRING).values()))
    found = identify(save(tmp_path / "log.csv", columns), "--states", "rate,sag", "--input", "push")
    assert np.array(found["A"]) == approx(np.array([[-2, -25], [1, 0]]), abs=0.05)


def test_pure_feedback_cannot_be_identified(identify, tmp_path):
    columns = linear_log(*SPRING, feedback=[[1, 0.1]], noise=0, excitation=0)
    with pytest.raises(DesignError, match="cannot tell apart the effects of 'x1', 'x2', 'u1'"):
        identify(save(tmp_path / "log.csv", columns))


def test_an_input_that_never_changes_is_named(identify, tmp_path):
    columns = linear_log(*SPRING, samples=100) | {"u2": np.ones(100)}
    with pytest.raises(DesignError, match="effect of 'u2', which never changes"):
        identify(save(tmp_path / "log.csv", columns))
