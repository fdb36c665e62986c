import numpy as np
import pytest
from runtime.bench import DT, Bench

from mfr_controller import InputError
from mfr_controller.config.excitation import read_excitation
from mfr_controller.config.load import load_values
from mfr_controller.tuning.exciter import Exciter


def exciting(changes, **options):
    values = {**load_values("excite"), "controller.dt": DT, "excite.duration": 4, **changes}
    return Bench(source=Exciter(read_excitation(values)), **options)


@pytest.mark.parametrize("signal", ["prbs", "steps", "ramps", "chirp"])
def test_each_signal_goes_both_ways_within_its_limits_and_then_stops(signal):
    bench = exciting({"excite.signal": signal, "excite.travel": 6}, x=(100.0, 0.0))
    inputs, positions = zip(*((bench.run(1)[0], bench.x[0]) for _ in range(450)))
    assert 2.9 < max(inputs) <= 3 and -3 <= min(inputs) < -2.9
    assert abs(np.array(positions) - 100).max() < 6
    assert not any(inputs[400:]) and bench.source.finished and not bench.supervisor.fault


def test_going_beyond_the_travel_latches_a_fault():
    bench = exciting({"excite.travel": 0.3})
    assert not bench.run(200)[100:].any()
    assert "excite.travel" in bench.supervisor.last_fault


def test_silence_stops_the_signal():
    bench = exciting({})
    assert bench.run(5)[-1] != 0
    assert bench.run(12, lambda k: [])[-1] == 0


@pytest.mark.parametrize(
    ("key", "value"),
    [("excite.amplitude", 13), ("excite.travel", None), ("controller.u_max", None)],
)
def test_it_does_not_start_without_its_limits(key, value):
    with pytest.raises(InputError, match=key):
        exciting({key: value})


def test_a_motor_that_turns_one_way_is_never_driven_the_other():
    inputs = exciting({"controller.u_min": 0, "excite.travel": 1000}).run(400)
    assert (inputs.min(), inputs.max()) == (0, 3)
