"""In double precision, the C gives the Python's commands and fault codes on the same inputs."""

import math

import numpy as np
import pytest
from export.compiled import (
    SANITIZERS,
    Call,
    Replay,
    assert_same,
    build,
    export,
    needs_compiler,
    run,
    run_python,
)
from export.random_plants import draw, mishaps
from loops import configure

from mfr_controller import load_controller
from mfr_controller.config.design import design
from mfr_controller.export.twin import PythonTwin
from mfr_controller.runtime.faults import Fault

pytestmark = needs_compiler

SMOOTH = {"controller.smooth": True}
JOINT = {
    "model.A": "0, 1; 0, -6",
    "model.B": "0; 30",
    "model.states": ["q", "v"],
    "controller.window": 0.4,
    "controller.dt": 0.01,
    "controller.u_max": 6,
    "controller.track": ["q"],
    "simulation.duration": 3,
    "simulation.reference": "1 + 2*step(t, 1)",
}
WHEEL = JOINT | {"model.A": -6, "model.B": 30, "model.states": ["v"], "controller.track": ["v"]}
CLIPPED, BRIDGED, DROPPED, REDUCED = 1, 2, 4, 8
UNSTABLE_ALONE = 3  # the seed of a plant whose controller is stable only in its loop


@pytest.fixture(scope="module")
def joint(tmp_path_factory):
    """One program that loads any design of the joint, since compiling takes longer than a run."""
    config = configure(JOINT, {"controller.adapt": True, "controller.stream": True})
    return Replay(config, tmp_path_factory.mktemp("joint"), max_window=0.6)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    config = configure(WHEEL, {"controller.move_time": 0})
    return Replay(config, tmp_path_factory.mktemp("wheel"), max_window=0.4)


def compare(where, base, changes=None, tamper=None, **options):
    """Return the C's answers in a closed-loop run of the Python, having compared the two.

    `where` is a program that loads the design, or a folder for its own export.
    """
    config = configure(base, changes)
    designed = design(config)
    calls, python = run_python(config, designed, tamper)
    if isinstance(where, Replay):
        c = where.of(config, designed)(calls)
    else:
        c = Replay(config, where, designed, **options)(calls)
    assert_same(c, python)
    return c


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("servo", {}),
        ("servo", SMOOTH | {"model.friction": 0.5}),
        ("mujoco_arm", {}),
        ("pendulum", {"simulation.reference": "0.5*step(t, 2) + 8*step(t, 4)"}),
        ("pendulum", SMOOTH),
        ("quadrotor", {"simulation.reference": "1 + 9*step(t, 3); -0.5; 0.5; 0.3"}),
        ("quadrotor", SMOOTH),
        ("unstable_lti", {"simulation.duration": 1.5, "controller.u_max": 60}),
        ("dc_motor", {"model.constants.R": 1, "simulation.duration": 0.7}),
    ],
)
def test_a_shipped_plant_gets_the_commands_of_the_public_controller(tmp_path, name, changes):
    config = configure(name, changes)
    designed = design(config)
    calls, python = run_python(config, designed)
    c = Replay(config, tmp_path, designed)(calls)
    assert_same(c, python)
    assert not c.codes.any()

    controller = load_controller(name, changes)
    public = [controller.step(call.x, k * config.dt, call.r) for k, call in enumerate(calls)]
    np.testing.assert_allclose(c.u, public, rtol=0, atol=1e-6)


@pytest.mark.parametrize("seed", [seed for seed in range(21) if seed != UNSTABLE_ALONE])
def test_a_random_plant_with_random_keys_and_mishaps(tmp_path, seed):
    values = draw(seed)
    flags = SANITIZERS if 5 <= seed < 10 else ()  # one of each kind
    c = compare(tmp_path, values, None, mishaps(seed, configure(values)), flags=flags)
    assert Fault.NO_STATE in c.codes


def test_a_controller_that_is_unstable_without_its_plant_agrees_in_closed_loop(tmp_path):
    """On recorded inputs it amplifies round-off, so that Python differs from itself."""
    config = configure(draw(UNSTABLE_ALONE))
    designed = design(config)
    calls, python = run_python(config, designed)
    twin = PythonTwin(config, designed)
    again = [twin.step(call.x + 1e-14, *call[1:3])[1] for call in calls]
    assert abs(again - python.u).max() > 1e-6

    export(config, tmp_path, designed=designed)
    run(build(tmp_path, tmp_path / "unit.c", tmp_path / "self_test/unit_self_test.c"))


def test_each_lie_of_a_sensor_latches_the_same_fault_at_the_same_step(joint):
    config = configure(JOINT, SMOOTH | {"simulation.reference": "1 + 9*step(t, 1)"})
    designed, memory = design(config), {}
    replay = joint.of(config, designed)
    lies = [
        (Fault.FROZEN, lambda x: memory.setdefault("x", x)),
        (Fault.JUMP, lambda x: x + np.array([27.3, 0])),
        (Fault.ZEROS, lambda x: 0 * x),
        (Fault.SPEED_SIGN, lambda x: x * [1, -1]),
        (Fault.SPEED_SCALE, lambda x: x * [1, 57.3]),
        (Fault.SPEED_ZERO, lambda x: x * [1, 0]),
    ]
    for fault, lie in lies:
        calls, python = run_python(
            config,
            designed,
            lambda k, call, lie=lie: call._replace(x=lie(call.x)) if k > 110 else call,
        )
        c = replay(calls)
        assert_same(c, python)
        assert (c.codes[-1], c.u[-1]) == (fault, 0)


@pytest.mark.parametrize(
    ("fault", "base", "changes"),
    [
        (
            Fault.OUT_OF_BOUNDS,
            JOINT,
            {"safety.x_max": [4, 100], "simulation.disturbance": "0; 400*step(t, 2)"},
        ),
        (
            Fault.SATURATED,
            JOINT,
            {
                "safety.saturation_time": 0.5,
                "simulation.noise": [0, 0.4],
                "simulation.fault": ["blocked"],
                "simulation.fault_time": 0.9,
            },
        ),
        (
            Fault.TOO_FAST,
            WHEEL,
            {
                "safety.rate_max": 600,
                "simulation.reference": "26",
                "simulation.fault": ["wrap"],
                "simulation.fault_time": 0,
                "simulation.fault_size": 50.2,
            },
        ),
    ],
)
def test_a_limit_of_the_user_latches_its_fault(joint, wheel, fault, base, changes):
    c = compare(joint if base is JOINT else wheel, base, changes | {"safety.command": 0.5})
    assert (c.codes[-1], c.u[-1]) == (fault, 0.5)


def test_a_command_that_overflows_is_a_fault_and_is_not_sent(joint):
    def huge(k, call):
        return call._replace(x=call.x + 9e99 * np.array([k > 5, 0]))

    c = compare(joint, JOINT, {"safety.check_sensors": False}, huge)
    assert (c.codes[-1], c.u[-1]) == (Fault.NO_COMMAND, 0)


def test_placeholders_a_blow_a_freeze_at_speed_and_chatter_are_judged_alike(joint):
    """These readings do not depend on the commands."""
    config = configure(JOINT)
    designed, t = design(config), np.arange(60) * 0.01
    replay, rest = joint.of(config, designed), [[1 + 1e-3 * (k % 2), 0] for k in range(20)]
    runs = [
        (0, [[0, 0]] * 3 + [[2.1, 0]] * 20, 2.0),  # the reference stays
        (0, [[0, 0]] * 3 + [[2.1, 0]] * 20, 0.1),  # it is too far from the true position
        (0, rest + [[1 + 0.6 * k, 60 * (k > 3)] for k in range(12)], 1.0),
        (Fault.FROZEN, [[0.1 * k, 10] for k in range(20)] + [[1.9, 0.4]] * 150, 1.0),
        (Fault.SPEED_SCALE, rest + [[1, (-1) ** k * (1 + 100 * s)] for k, s in enumerate(t)], 1.0),
    ]
    for fault, readings, r in runs:
        calls = [Call(x, [r] if k == 0 else None) for k, x in enumerate(readings)]
        twin, c = PythonTwin(config, designed), replay(calls)
        codes, commands = zip(*(twin.step(*call[:3]) for call in calls))
        assert c.codes.tolist() == list(codes) and codes[-1] == fault
        np.testing.assert_allclose(c.u, commands, rtol=0, atol=1e-6)


def test_a_wrapping_counter_is_unwrapped(joint):
    changes = {"model.wrap": ["q"], "model.wrap_period": 1.7, "simulation.fault": ["wrap"]}
    changes |= {"simulation.fault_state": ["q"], "simulation.fault_time": 0}
    c = compare(joint, JOINT, changes | {"simulation.fault_size": 1.7})
    assert c.settled[-1]


def test_references_beyond_the_limits_are_reduced_or_dropped_with_a_note(wheel):
    reference = "22 - 55*step(t, 1) + 70*step(t, 2)"
    changes = {"simulation.reference": reference, "model.friction": 0.3}
    c = compare(wheel, WHEEL, changes | {"safety.x_min": -40, "safety.x_max": 25})
    assert [c.notes[k] & (DROPPED | REDUCED) for k in (0, 100, 200)] == [0, REDUCED, DROPPED]
    assert c.u[-1] == pytest.approx(-6, abs=1e-3)


def test_a_wheel_that_cannot_stand_still_is_drawn_towards_its_present_speed(wheel):
    changes = {"controller.u_min": 1, "safety.command": 1}
    c = compare(
        wheel, WHEEL, changes | {"simulation.reference": "-1 + 11*step(t, 1) - 9*step(t, 2)"}
    )
    assert [c.notes[k] & (DROPPED | REDUCED) for k in (0, 100, 200)] == [DROPPED, 0, REDUCED]


def test_a_derivative_that_is_not_finite_drops_the_reference(joint):
    def tamper(k, call):
        return call._replace(derivatives=[[0], [math.inf]]) if k == 100 else call

    assert compare(joint, JOINT, None, tamper).notes[100] == DROPPED


def test_a_plan_with_no_limit_but_on_the_speed(joint):
    unlimited = {key: value for key, value in JOINT.items() if key != "controller.u_max"}
    assert compare(joint, unlimited, {"controller.rate_max": [3, math.inf]}).settled[-1]


def test_a_position_outside_the_planned_range_is_dropped(joint):
    c = compare(joint, JOINT, {"controller.x_max": [2, 3]})
    assert c.notes[100] == DROPPED


def test_tracked_states_that_depend_on_each_other(tmp_path):
    changes = {"controller.track": ["q", "v"], "simulation.reference": "1 + step(t, 1); step(t, 2)"}
    c = compare(tmp_path, JOINT, changes | {"controller.move_time": 0.5})
    assert (c.notes[100] & DROPPED, c.notes[200]) == (0, DROPPED)


@pytest.mark.parametrize(
    ("changes", "inertia"),
    [
        (SMOOTH, 4),
        ({"controller.move_time": 0.5, "controller.delay": 0.015, "safety.stop": "hold"}, 3),
        ({"controller.move_time": 0, "model.measured": ["q"], "model.friction": 0.2}, 0.4),
    ],
)
def test_a_payload_is_learnt_and_the_move_is_planned_again(tmp_path, changes, inertia):
    true = {"simulation.A": f"0, 1; 0, -6/{inertia}", "simulation.B": f"0; 30/{inertia}"}
    moves = {"simulation.reference": "0.8*step(t, 1) + 3*step(t, 2.5)", "simulation.duration": 5}
    c = compare(tmp_path, JOINT, {"controller.adapt": True} | changes | true | moves)
    assert c.settled[-1]
    assert c.inertia[[0, -1]] == pytest.approx([1, inertia], rel=0.15)


def test_a_step_that_was_safe_on_the_model_is_planned_once_the_payload_shows(joint):
    changes = {"simulation.A": "0, 1; 0, -6/5", "simulation.B": "0; 30/5", "controller.adapt": True}
    changes |= {"simulation.reference": "2*step(t, 1) + step(t, 2.5)*sin(t - 2.5)"}
    c = compare(joint, JOINT, changes | {"simulation.derivatives": 2})
    assert c.inertia[-1] == pytest.approx(5, rel=0.15)


@pytest.mark.parametrize("until", [1.8, 7])  # it stops during the trial, or after it
def test_a_periodic_load_is_tried_as_an_inertia_and_taken_back(joint, until):
    changes = {"simulation.disturbance": f"0; 30*sin(9*t)*pulse(t, 0, {until})"}
    changes |= {"controller.adapt": True}
    c = compare(joint, JOINT, changes | {"simulation.reference": "0", "simulation.duration": 9})
    assert c.inertia == pytest.approx(1)


@pytest.mark.parametrize("inertia", [0.11, 0.2, 9])
def test_a_loop_that_oscillates_after_a_change_of_payload_at_rest(joint, inertia):
    """The chatter watch and the ringing watch end it."""
    changes = {"simulation.A": f"0, 1; 0, -6/{inertia}", "simulation.B": f"0; 30/{inertia}"}
    changes |= {"simulation.reference": "0", "simulation.disturbance": "0; 50*pulse(t, 0.5, 0.6)"}
    changes |= {"controller.adapt": True, "controller.delay": 0.01, "simulation.duration": 8}
    c = compare(joint, JOINT, changes | SMOOTH)
    assert abs(c.u[-1]) < 0.1


def test_a_wheel_comes_to_rest_when_its_references_stop(wheel):
    c = compare(wheel, WHEEL, {"simulation.reference": "10", "safety.reference_timeout": 1})
    assert c.u[[100, -1], 0] == pytest.approx([2, 0], abs=1e-9)


@pytest.mark.parametrize("measured", [["q", "v"], ["q"]])
def test_hold_balances_the_load_through_a_gap_and_a_fault(tmp_path, measured):
    def tamper(k, call):
        x = call.x * math.nan if 200 <= k < 230 else call.x + 1e3 * (k > 330)
        return call._replace(x=x)

    changes = {
        "safety.stop": "hold",
        "simulation.disturbance": "0; -45",
        "model.measured": measured,
    }
    changes |= {"simulation.duration": 3.5, "simulation.reference": "1"}
    c = compare(tmp_path, JOINT, changes | SMOOTH, tamper)
    assert (c.codes[225], c.codes[240], c.codes[-1]) == (Fault.NO_STATE, 0, Fault.JUMP)
    assert c.u[[225, -1], 0] == pytest.approx(1.5, abs=0.01)


def test_hold_goes_back_to_what_was_learnt_when_the_load_was_noted(joint):
    def tamper(k, call):
        return call._replace(x=call.x + 1e3 * (k > 330))

    changes = {"simulation.A": "0, 1; 0, -6/1.5", "simulation.B": "0; 30/1.5"}
    changes |= {"controller.adapt": True, "safety.stop": "hold", "simulation.offset": -1.5}
    changes |= {"simulation.duration": 3.5, "simulation.reference": "0.5*step(t, 3)"}
    c = compare(joint, JOINT, changes, tamper)
    assert c.inertia[325] == pytest.approx(1.5, rel=0.1)
    assert c.codes[-1] == Fault.JUMP and c.u[-1, 0] == pytest.approx(1.5, abs=0.01)


def test_a_stream_with_four_derivatives_that_is_slower_than_the_loop_and_then_stops(tmp_path):
    changes = {"simulation.reference": "sin(t); cos(t) - 1; t/4; 0", "simulation.derivatives": 4}
    changes |= {"simulation.reference_period": 0.06, "controller.delay": 0.03}
    compare(tmp_path, "quadrotor", changes, lambda k, c: c if k < 200 else Call(c.x), derivatives=4)


@pytest.mark.parametrize("changes", [{}, {"controller.delay": 0.015, "controller.x_max": [1.3, 9]}])
def test_a_stream_of_bare_positions_with_jitter_steps_and_pauses(joint, changes):
    random, due = np.random.default_rng(0), [0]

    def stream(k, call):
        if k < due[0]:
            return Call(call.x)
        due[0] = k + (random.integers(1, 3) if k < 500 else {500: 60, 600: 7}.get(k, 1))
        wave = math.sin(0.03 * min(k, 350)) + 0.28 * (k > 200) if k < 400 else math.cos(0.02 * k)
        return Call(call.x, [wave + 1e-4 * random.normal() * (k < 100)])

    keys = {"controller.stream": True, "controller.window": 0.6, "simulation.duration": 7}
    c = compare(joint, JOINT, keys | changes, stream)
    ahead = 0.01 * np.arange(650, 700) + changes.get("controller.delay", 0)
    assert c.target[650:700] == pytest.approx(np.cos(2 * ahead), abs=0.02)


@pytest.mark.parametrize(
    "changes", [{}, {"model.A": "0, 1; 0, 0"}, {"controller.rate_max": [7, 90]}]
)
def test_moves_that_are_cut_short_get_the_accelerations_of_pythons_bisection(joint, changes):
    random = np.random.default_rng(0)

    def cut_short(k, call):
        goal = random.normal() * 10 ** random.uniform(-1, 0.7)
        return Call(call.x, None if k % 23 else [goal])

    keys = {"controller.move_time": 0.5, "simulation.duration": 10}
    compare(joint, JOINT, keys | changes, cut_short)


def test_a_discrete_model_exported_with_no_derivatives(tmp_path):
    model = {"model.A": "1, 0.01; 0, 0.95", "model.B": "0.001; 0.2", "model.dt": 0.01}
    c = compare(tmp_path, JOINT, model | {"controller.u_max": 3}, derivatives=0)
    assert (c.notes & CLIPPED).any()


def test_a_glitch_is_bridged_with_a_note(joint):
    c = compare(joint, JOINT, None, lambda k, call: call._replace(x=call.x * (k != 80)))
    assert np.flatnonzero(c.notes & BRIDGED).tolist() == [80]
    assert not c.codes.any()
