"""The random motors of `faults` raise no alarm, and both fault benchmarks run."""

from random import Random

import pytest

from benchmarks import faults, soak


@pytest.mark.parametrize("seed", range(6))
def test_random_motors_raise_no_alarm(seed):
    random = Random(seed)
    motor = faults.draw_motor(random)
    for hardship in faults.HARDSHIPS:
        run = faults.healthy_run(random, motor, hardship, random.choice(faults.READINGS))
        assert run.supervisor.last_fault == ""


def test_the_benchmarks_run(capsys):
    faults.main(5, 1)
    soak.main(1500, 1)
    printed = capsys.readouterr().out
    assert "5 healthy runs" in printed and "| frozen | 1 stopped |" in printed
    assert "\n0 commands were not finite" in printed
