import math

import pytest
from loops import SERVO, configure


def value(expression, t, constants=None):
    given = {f"model.constants.{name}": text for name, text in (constants or {}).items()}
    config = configure(SERVO, {**given, "model.A": f"0, 1; 0, {expression}"})
    return config.model.at(t)[0][1, 1]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("-2^2 + 2**3^2/64", 4),
        ("2*t^2 - 1/4", 4.25),
        ("sech(t) + tanh(t)*exp(-t)", 1 / math.cosh(1.5) + math.tanh(1.5) * math.exp(-1.5)),
        ("sqrt(t)*log(1 + t) + cos(pi*t/3)", math.sqrt(1.5) * math.log(2.5)),
        ("step(t, 1.5) + 2*step(t, 1.6)", 1),
        ("pulse(t, 1.5, 2) + 2*pulse(t, 1, 1.5)", 1),
    ],
)
def test_an_expression_has_its_usual_meaning(expression, expected):
    assert value(expression, 1.5) == pytest.approx(expected, abs=1e-14)


def test_constants_may_use_time_and_each_other_in_any_order():
    assert value("E*I", 2, {"E": "I + t", "I": 3}) == 15
