"""Rehearsed faults through real nodes give the run of `mfr simulate`."""

import numpy as np
from loops import configure

from mfr_controller.simulation.simulate import simulate

Q, V = "motor/position", "motor/velocity"
EVERY_KIND = {
    "controller.dt": 0.01,
    "simulation.speed": 0,
    "simulation.fault": "spike, zeros, jump, wrap, scale, blocked, disabled, silence, frozen",
    "simulation.fault_state": f"{V}, all, {Q}, {Q}, {V}, all, all, all, all",
    "simulation.fault_time": "0.4, 0.5, 0.6, 0.7, 1.05, 1.1, 1.2, 0.8, 1.4",
    "simulation.fault_duration": "0.01, 0.02, 0.01, 0.01, 0.02, 0.05, 0.05, 0.15, inf",
    "simulation.fault_size": "600, 0, 3, 0.2, -1, 0, 0, 0, 0",
}


def test_every_kind_of_fault_passes_through_the_nodes(ros):
    csv, plot = ros.folder / "run.csv", ros.folder / "run.svg"
    flags = [f"--set={key}={value}" for key, value in EVERY_KIND.items()]
    process = ros.python(
        "-m", "mfr_controller", "run", "servo", *flags, "--csv", csv, "--plot", plot
    )
    assert process.end() == 1 and "motor/position is frozen" in process.output

    expected = simulate(configure("servo", EVERY_KIND))
    assert {"bridged", "timed out", "fault latched"} <= {label for _, label in expected.marks}
    table = np.genfromtxt(csv, delimiter=",", names=True)
    np.testing.assert_allclose(table["u1"], expected.trace.u[:, 0], atol=1e-9)
    assert all(label in plot.read_text() for _, label in expected.marks)
