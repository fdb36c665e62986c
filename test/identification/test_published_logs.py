import pytest
from pytest import approx


@pytest.mark.parametrize(
    ("name", "gain", "time_constant", "fit"),
    [
        ("emps/DATA_EMPS_SC.csv", 1.382, 0.467, 95),
        ("undcmotor_prbs/DCmotor_prbs_open_exp.csv", 1749, 0.491, 79),
    ],
)
def test_the_published_constants_are_found(identify, shared_data, name, gain, time_constant, fit):
    found = identify(shared_data / "logs" / name)
    assert found["gain"] == approx(gain, rel=0.06)
    assert found["time_constant"] == approx(time_constant, rel=0.06)
    assert found["fit_percent"] >= fit
    assert found["held_out_fit_percent"] > fit - 2


@pytest.mark.parametrize(
    ("folder", "flags", "fit"),
    [
        ("emps", ["--position", "q_meas"], 95),
        ("ufjf_step", [], 88),
        ("uergs_tacho_prbs", ["--rate", 10], 60),
        ("rcbenchmark_bldc", ["--input", "ESC signal", "--velocity", "Motor Optical Speed"], 87),
    ],
)
def test_each_log_fits_as_well_as_a_plain_first_order(identify, shared_data, folder, flags, fit):
    found = identify(*(shared_data / "logs" / folder).glob("*.csv"), *flags)
    assert found["fit_percent"] >= fit
    assert any("poor" in warning for warning in found["warnings"]) == (fit < 70)
