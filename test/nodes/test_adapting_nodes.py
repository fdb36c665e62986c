"""controller.adapt through the real nodes, and in the replay of their bag."""

import json

import numpy as np

from mfr_controller.cli.main import main
from mfr_controller.simulation.trace import Trace

KEYS = {
    "controller.adapt": "true",
    "controller.move_time": 0,
    "simulation.A": "0, 1; 0, -10/3",
    "simulation.B": "0; 50/3",
    "simulation.reference": "2*step(t, 0.1)",
    "simulation.noise": "[0.0003, 0.05]",
    "simulation.duration": 0.7,
    "simulation.speed": 0,
}


def test_a_run_learns_as_the_simulation_does_and_its_replay_as_the_run(ros, capsys):
    live, offline, bag = (ros.folder / name for name in ("live.csv", "offline.csv", "bag"))
    flags = [word for key, value in KEYS.items() for word in ("--set", f"{key}={value}")]
    run = ros.python("-m", "mfr_controller", "run", "servo", *flags, "--csv", live, "--record", bag)
    assert run.end() == 0 and main(["simulate", "servo", *flags, "--csv", str(offline)]) == 0
    assert np.array_equal(Trace.read(live).u, Trace.read(offline).u)
    assert abs(Trace.read(live).x[:, 0].max() - 2) < 0.02

    capsys.readouterr()
    assert main(["replay", str(bag), "--json"]) == 0
    (replay,) = json.loads(capsys.readouterr().out)["replays"]
    assert (replay["compared"], replay["max_difference"]) == (351, 0)
