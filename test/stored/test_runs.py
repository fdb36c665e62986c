"""Each release's parameter files still give its states and commands.

The runs with controller.adapt on a joint have noise or an encoder. On perfect readings, round-off
decides when the estimate changes, and such a run would not repeat on another computer.
"""

import numpy as np
from loops import trace
from numpy.testing import assert_allclose
from stored.releases import each_entry
from stored.stepping import close_loop


def assert_stored(rows, file):
    """The file has some of the rows, the last among them, each after its number."""
    stored = np.loadtxt(file, delimiter=",", skiprows=1)
    steps = stored[:, 0].astype(int)
    assert len(rows) == steps[-1] + 1
    assert_allclose(rows[steps], stored[:, 1:], rtol=1e-8, atol=1e-8)


@each_entry("runs.json", "runs")
def test_the_simulation_gives_the_released_run(release, name, stored):
    now = trace(str(release / "config" / stored["config"]), stored["overrides"])
    assert_stored(np.hstack((now.x, now.u)), release / "runs" / f"{name}.csv")


@each_entry("runs.json", "steps")
def test_a_loop_around_controller_step_gives_the_released_run(release, name, stored):
    now = close_loop(release / "config" / stored["config"], stored)
    assert_stored(now, release / "steps" / f"{name}.csv")
