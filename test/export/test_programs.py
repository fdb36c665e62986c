"""Exports in whole programs: C and C++, two at once, the self-test, the example, and a long run."""

import re

import pytest
from export.compiled import (
    CC,
    CXX,
    HERE,
    SANITIZERS,
    WARNINGS,
    build,
    export,
    needs_compiler,
    run,
)
from loops import configure

pytestmark = needs_compiler

# With these, a servo has nearly every part that a template can give.
EVERYTHING = {
    "controller.smooth": True,
    "controller.adapt": True,
    "controller.move_time": 0.2,
    "controller.delay": 0.003,
    "controller.deadband": 0.001,
    "model.friction": 0.2,
    "model.offset": 0.1,
    "model.wrap": ["motor/position"],
    "safety.stop": "hold",
    "safety.stall_input": 8,
    "safety.saturation_time": 1,
    "safety.reference_timeout": 1,
    "safety.rate_max": [1e3, 1e5],
    "safety.x_max": [100, 200],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A servo in single precision and a pendulum in double, each in a folder of its name."""
    folder = tmp_path_factory.mktemp("exports")
    export(configure("servo", EVERYTHING), folder / "servo", "servo", double=False)
    export(configure("pendulum"), folder / "cart", "cart")
    return folder


@pytest.mark.parametrize(
    "compiler", [[CC, "-std=c99", "-O2"], [CXX, "-std=c++20", "-x", "c++"], [CC, *SANITIZERS]]
)
def test_two_exports_link_into_one_program_and_pass_their_self_tests(folder, compiler):
    (folder / "both.c").write_text("""
        #include "cart.h"
        #include "servo.h"
        #ifdef __cplusplus
        extern "C" {
        #endif
        int servo_self_test(servo_state *state);
        int cart_self_test(cart_state *state);
        #ifdef __cplusplus
        }
        #endif
        int main(void) {
            static servo_state servo;
            static cart_state cart;
            return servo_self_test(&servo) || cart_self_test(&cart);
        }
    """)
    flags = ["-Iservo", "-Icart", "-DSERVO_NO_MAIN", "-DCART_NO_MAIN", "-Wconversion"]
    run(*compiler, *WARNINGS, *flags, *folder.rglob("*.c"), "-lm", "-o", "both", cwd=folder)
    run(folder / "both")


def test_the_object_has_no_changing_globals_and_needs_only_the_maths_library(folder):
    run(CC, "-c", "servo/servo.c", "-o", "servo.o", "-fno-stack-protector", cwd=folder)
    symbols = [line.split()[-2:] for line in run("nm", folder / "servo.o").decode().splitlines()]
    assert {kind for kind, _ in symbols} <= set("TtrU")  # code, constants, and what it calls
    assert {name for kind, name in symbols if kind == "U"} <= {
        *("sqrtf", "floorf", "rintf", "logf", "log1pf", "expm1f"),
    }
    public = {name for kind, name in symbols if kind == "T"}
    assert public == {f"servo_{name}" for name in ("init", "step", "reset", "settled", "inertia")}
    text = (folder / "servo/servo.h").read_text() + (folder / "servo/servo.c").read_text()
    assert re.findall(r"#include (.*)", text) == ['"servo.h"', "<math.h>"]


def test_the_self_test_notices_a_changed_gain(folder, tmp_path):
    source = (folder / "cart/cart.c").read_text()
    changed = source.replace("wanted[i] += target->u[i]", "wanted[i] += 0.01 + target->u[i]")
    assert changed != source
    (tmp_path / "cart.c").write_text(changed)
    test = folder / "cart/self_test/cart_self_test.c"
    program = build(tmp_path, tmp_path / "cart.c", test, flags=["-I", folder / "cart"])
    with pytest.raises(AssertionError, match="FAIL: cart differs from Python at step 1"):
        run(program)


def test_fast_math_is_refused_since_it_would_remove_the_checks_for_nan(folder):
    with pytest.raises(AssertionError, match="without -ffast-math"):
        run(CC, "-ffast-math", "-fsyntax-only", folder / "cart/cart.c")


def test_the_timer_loop_moves_a_motor_across_an_overflow_of_the_clock(tmp_path):
    export(configure("servo", {"controller.dt": 1 / 3000}), tmp_path, "servo", double=False)
    sketch = (tmp_path / "servo_timer_loop/servo_timer_loop.ino").read_text()
    for todo, done in [
        ("x[0] = NAN;", "x[0] = (float)position;"),
        ("x[1] = NAN;", "x[1] = (float)velocity;"),
        ("(void)u;", "drive(u[0]);"),
        ("return NULL;", "static const float goal = 1; return &goal;"),
    ]:
        assert sketch.count(todo) == 1
        sketch = sketch.replace(todo, done)
    (tmp_path / "sketch.cpp").write_text(sketch)
    run(CC, "-c", "servo.c", cwd=tmp_path)
    board = f"{HERE}/arduino"
    sources = ["sketch.cpp", f"{board}/board.cpp", "servo.o"]
    run(CXX, *WARNINGS, "-I.", "-I", board, *sources, "-o", "board", cwd=tmp_path)
    *printed, steps, position = run(tmp_path / "board").decode().splitlines()
    assert printed == ["Fault code 1", "Fault code 0"]  # the board stalls once, for 2 ms
    assert int(steps) == pytest.approx(3 * 3000, abs=1)
    assert float(position) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"controller.dt": 1e-4, "controller.window": 0.4},
        {"model.measured": ["motor/position"], "controller.move_time": 0, "model.friction": 0.2},
    ],
    ids=["servo", "N = 4000", "planned, with an observer and friction"],
)
def test_single_precision_does_not_drift_in_four_million_steps(tmp_path, changes):
    config = configure("servo", {"controller.smooth": True} | changes)
    export(config, tmp_path, double=False)
    program = build(tmp_path, tmp_path / "unit.c", f"{HERE}/long_run.c", flags=["-O2"])
    assert float(run(program, config.dt)) < 2e-4


@pytest.mark.parametrize("move_time", [0, 0.5])
def test_planned_moves_of_any_size_land_in_single_precision(tmp_path, move_time):
    changes = {"controller.smooth": True, "controller.move_time": move_time}
    config = configure("servo", changes | {"controller.adapt": move_time > 0})
    export(config, tmp_path, double=False)
    program = build(tmp_path, tmp_path / "unit.c", f"{HERE}/random_moves.c")
    error, overshoot, unsettled = map(float, run(program, config.dt).split())
    assert error < 1e-5 and overshoot < 1e-5 and not unsettled  # a float resolves 2e-6 at 20 rad
