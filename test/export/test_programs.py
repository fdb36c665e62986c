"""Exports in whole programs: C and C++, two at once, the self-test, the example, and a long run."""

import re
import shutil
import subprocess
from importlib import import_module, resources

import numpy as np
import pytest
from export.compiled import (
    CC,
    CXX,
    HERE,
    WARNINGS,
    build,
    export,
    fill_in,
    needs_compiler,
    run,
    stored_design,
)
from loops import configure

from mfr_controller.export.c_text import Precision
from mfr_controller.export.layout import Layout, LayoutError
from mfr_controller.export.library import library

pytestmark = needs_compiler

# With these, a servo has nearly every part of the library.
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
    """A servo in single precision and a pendulum in double with no loader, by name."""
    folder = tmp_path_factory.mktemp("exports")
    export(configure("servo", EVERYTHING), folder / "servo", "servo", double=False)
    export(configure("pendulum"), folder / "cart", "cart", loads=False)
    return folder


@pytest.mark.parametrize(
    "compiler", [[CC, "-std=c99", "-O2"], [CC, "-std=c99", "-Os"], [CXX, "-std=c++20", "-x", "c++"]]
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
    sources = ["both.c", *folder.glob("*/*.c"), *folder.glob("*/self_test/*.c")]
    run(*compiler, *WARNINGS, *flags, *sources, "-lm", "-o", "both", cwd=folder)
    run(folder / "both")


def test_the_object_has_no_changing_globals_and_needs_only_the_maths_library(folder):
    run(CC, "-c", "servo/servo.c", "-o", "servo.o", "-fno-stack-protector", cwd=folder)
    symbols = [line.split()[-2:] for line in run("nm", folder / "servo.o").decode().splitlines()]
    assert {kind for kind, _ in symbols} <= set("TtrU")  # code, constants, and what it calls
    assert {name for kind, name in symbols if kind == "U"} <= {
        *("sqrtf", "floorf", "rintf", "logf", "log1pf", "expm1f"),
    }
    public = {name.partition("_with_a_state")[0] for kind, name in symbols if kind == "T"}
    assert public == set(re.findall(r"(servo_\w+)\(", (folder / "servo/servo.h").read_text()))
    assert ["T", "servo_init"] in symbols  # for ctypes
    text = (folder / "servo/servo.h").read_text() + (folder / "servo/servo.c").read_text()
    assert set(re.findall(r"#include <(.*).h>", text)) == {"limits", "math", "stddef", "stdint"}


@pytest.mark.parametrize("call", ["cart_init(&state)", "driver.cart_init(&state)"])
def test_a_header_links_only_with_a_source_whose_state_has_its_size(folder, tmp_path, call):
    export(configure("pendulum"), tmp_path / "larger", "cart")
    (tmp_path / "main.c").write_text(f"""
        #include "cart.h"
        static cart_state state;
        struct {{ void (*cart_init)(cart_state *); }} driver = {{cart_init}};
        int main(void) {{ {call}; return 0; }}
    """)
    flags = ["-I", folder / "cart", "-ffunction-sections", "-fdata-sections"]
    run(build(tmp_path, tmp_path / "main.c", folder / "cart/cart.c", flags=flags))
    with pytest.raises(AssertionError, match=r"cart_init_with_a_state_of_\d+_bytes"):
        build(tmp_path, tmp_path / "main.c", tmp_path / "larger/cart.c", flags=flags)


@pytest.mark.parametrize(
    "text",
    [
        *(f"struct a {{ {body}; }};" for body in ["char b", "int *b", "int b : 1", "struct c b"]),
        *(f"struct a {{ int b[{n}]; }};" for n in ["N", "4 / 2", "1 ? 2 : 3", "len('ab')", "1.5"]),
        "struct a { struct b { int c; } d; };",
        "enum { A };",
        "#pragma pack(1)",
        "#if 1\n#else\n#endif",
    ],
)
def test_c_that_the_layout_cannot_read_is_refused(text):
    with pytest.raises(LayoutError, match="outside the subset of C"):
        Layout(text, {}, Precision(double=False))


def test_each_file_of_the_library_compiles_as_it_stands(tmp_path):
    folder = resources.files("mfr_controller.export") / "c"
    sources = [folder / name for name in library() if name.endswith(".c")]
    for name in [name for name in library() if name.endswith(".h")]:
        sources.append(tmp_path / f"{name}.c")
        sources[-1].write_text(f'#include "{name}"\nint used;\n')
    run(CC, "-std=c99", *WARNINGS, "-Wconversion", "-fsyntax-only", "-I", folder, *sources)


def test_a_number_with_a_name_in_python_has_that_value_in_c():
    """The head of each C file names the modules that it follows."""
    compared = 0
    for text in library().values():
        paths = re.findall(r"([\w/]+/\w+)\.py", text.partition("*/")[0])
        modules = [import_module(f"mfr_controller.{path.replace('/', '.')}") for path in paths]
        known = {name.lstrip("_"): x for module in modules for name, x in vars(module).items()}
        for name, value in re.findall(r"#define (\w+) (?:REAL\()?([\d.e-]+)\)?\s", text):
            assert known.get(name, float(value)) == float(value), name
            compared += name in known
    assert compared > 40


def test_the_self_test_notices_a_changed_gain(folder, tmp_path):
    source = (folder / "cart/cart.c").read_text()
    changed = source.replace("wanted[i] += target->u[i]", "wanted[i] += 0.01 + target->u[i]")
    assert changed != source
    (tmp_path / "cart.c").write_text(changed)
    test = folder / "cart/self_test/cart_self_test.c"
    program = build(tmp_path, tmp_path / "cart.c", test, flags=["-I", folder / "cart"])
    with pytest.raises(AssertionError, match="FAIL: cart differs from Python at step 1"):
        run(program)


@pytest.mark.parametrize("flag", ["-ffast-math", "-Ofast"])
def test_fast_math_is_refused_since_it_would_remove_the_checks_for_nan(folder, flag):
    with pytest.raises(AssertionError, match="without -ffast-math or -Ofast"):
        run(CC, flag, "-fsyntax-only", folder / "cart/cart.c")
    run(CC, flag, "-fno-fast-math", "-fsyntax-only", folder / "cart/cart.c")


def arduino(sketch, board, out):
    """Build a sketch for a board of Debian's AVR core, or for that of arduino/cortex."""
    places = ["/usr/share/arduino/hardware", "/usr/share/arduino-builder", HERE]
    options = [word for place in places for word in ("-hardware", place)]
    options += ["-tools", "/usr/bin", "-fqbn", board, "-build-path", out]
    return subprocess.run(["arduino-builder", *options, sketch], capture_output=True, text=True)


@pytest.mark.skipif(
    not all(map(shutil.which, ["arduino-builder", "avr-gcc", "arm-none-eabi-g++"])),
    reason="install arduino-builder, arduino-core-avr and gcc-arm-none-eabi",
)
def test_the_sketch_builds_as_exported_and_tells_an_8_bit_board_why_not(folder, tmp_path):
    sketch = folder / "cart/cart_timer_loop/cart_timer_loop.ino"
    built = arduino(sketch, "arduino:cortex:m4", tmp_path)
    assert built.returncode == 0, built.stderr
    assert (tmp_path / "cart_timer_loop.ino.elf").exists()
    assert "needs an int of 32 bits" in arduino(sketch, "arduino:avr:uno", tmp_path).stderr


def test_the_timer_loop_moves_a_motor_across_an_overflow_of_the_clock_and_a_load(tmp_path):
    """The loaded design has another period, and a driver that takes twice its commands."""
    export(configure("servo", {"controller.dt": 1 / 3000}), tmp_path, "servo", double=False)
    halved = {"model.B": "0; -100", "commands.scale": -2, "controller.u_max": 6}
    other = stored_design(configure("servo", halved), double=False)
    folder = tmp_path / "servo_timer_loop"
    fill_in(folder / "servo_timer_loop.ino")
    run(CC, "-c", "servo.c", cwd=folder)
    board = f"{HERE}/arduino"
    sources = ["sketch.cpp", f"{board}/board.cpp", "servo.o"]
    run(CXX, *WARNINGS, "-I", board, *sources, "-o", "board", cwd=folder)
    (steps, position), (more, end) = np.loadtxt(run(folder / "board", stdin=other).splitlines())
    assert steps == pytest.approx(3 * 3000 - 5, abs=2)  # the board stalls once, for 2 ms
    assert more == pytest.approx(3 * 500, abs=2)
    assert (position, end) == pytest.approx((1, 2), abs=1e-4)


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
