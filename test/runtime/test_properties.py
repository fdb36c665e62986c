"""What holds for every law and plant: own arrays, rest at the start, retuning, and symmetry."""

import numpy as np
import pytest
from loops import SERVO, trace, zoh
from numpy.testing import assert_allclose, assert_array_equal
from runtime.rig import JOINT, WHEEL, Rig

from mfr_controller import InputError, build_controller, load_controller

LAWS = {
    "exact": {},
    "smooth": {"controller.smooth": True},
    "planned": {"controller.move_time": 0.5},
    "trapezoid": {"controller.law": "trapezoid"},
    "lqr": {"controller.law": "lqr", "lqr.Q": 50},
    "gain": {"controller.law": "gain"},
    "sliding": {"controller.law": "sliding", "sliding.gain": 5, "sliding.boundary": 1},
}


def random_joint(seed, law, sign=1):
    random = np.random.default_rng(seed)
    damping, gain = random.uniform(1, 10), sign * random.uniform(20, 60)
    values = JOINT | LAWS[law] | {"controller.dt": 0.01, "model.B": f"0; {gain}"}
    varying = seed % 3 == 1 and law != "smooth"
    values["model.A"] = f"0, 1; 0, {-damping}" + " - t" * varying
    values["gain.K"], values["sliding.surface"] = sign * np.array([[5, 0.5]]), f"{sign}*9, {sign}"
    values["sliding.gain"] = 5
    values["controller.delay"] = random.choice([0, 0.01, 0.014])
    values["model.friction"] = random.choice([0, 0.4])
    if seed % 2:
        values["model.measured"] = ["x1"]
    return values


def two_masses(stiffness=200.0, ratio=1.0, load=2.0):
    """Motor angle and speed, then load angle and speed, joined by a geared spring."""
    twist = np.array([1 / ratio, 0.2 / stiffness / ratio, -1, -0.2 / stiffness]) * stiffness
    A = np.array([[0, 1, 0, 0], [0, -2, 0, 0] - twist / ratio, [0, 0, 0, 1], twist / load])
    sensors = {"model.measured": ["x1"], "controller.window": 0.8, "controller.dt": 0.01}
    return JOINT | sensors | {"model.A": A, "model.B": "0; 30; 0; 0"}


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("seed", range(4))
def test_no_array_is_shared_with_the_caller(law, seed):
    values = random_joint(seed, law)
    A, B = np.array([[0.0, 1], [0, -5]]), np.array([[0.0], [30]])
    values = {key: value for key, value in values.items() if key not in ("model.A", "model.B")}
    size, buffer = len(values.get("model.measured", "xv")), A.copy()

    def fresh(t):
        return A - [[0, 0], [0, t]]

    def reused(t):
        buffer[:] = fresh(t)
        return buffer

    varying = seed == 1 and law != "smooth"
    tidy = build_controller((fresh if varying else A, B), values)
    own_A, own_B, values["gain.K"] = A.copy(), B.copy(), values["gain.K"].copy()
    messy = build_controller((reused if varying else own_A, own_B), values)
    x, r, d, random = np.zeros(size), np.zeros(1), np.zeros((1, 1)), np.random.default_rng(seed)
    for k in range(60):
        x[:], r[:], d[:] = random.normal(0, 0.01, size), k // 20 / 10, k >= 40
        expected = tidy.step(x.tolist(), k * 0.01, r.tolist(), d.tolist())
        assert_array_equal(u := messy.step(x, k * 0.01, r, d), expected)
        for array in (x, r, d, u, messy.error, own_A, own_B, values["gain.K"], buffer):
            if array is not None:
                array[:] = 99


def test_a_caller_that_reuses_its_state_array_reaches_the_reference():
    values = {"model.A": "0, 1; 0, -10 - t", "controller.u_max": None}
    controller, x = load_controller("servo", values), np.zeros(2)
    for k in range(150):
        Ad, Bd = zoh([[0, 1], [0, -10 - (k + 0.5) * 0.002]], [[0], [50]], 0.002)
        x[:] = Ad @ x + Bd @ controller.step(x, k * 0.002, [1])
    assert_allclose(x, [1, 0], atol=1e-9)


@pytest.mark.parametrize("law", ["exact", "smooth", "planned", "trapezoid", "lqr"])
@pytest.mark.parametrize("seed", range(4))
def test_a_plant_at_any_equilibrium_stays_there(law, seed):
    random = np.random.default_rng(seed)
    ratio, angle = random.choice([1, 3, -2]), random.uniform(-5, 5)
    plant = two_masses(random.uniform(100, 300), ratio) | LAWS[law]
    plant["controller.track"] = ["x3" if seed % 2 else "x1"]
    rest = [angle, 0, angle / ratio, 0]
    assert abs(Rig(plant, x=rest).run(0.6) - rest).max() < 1e-8

    system = (plant.pop("model.A"), np.array([0, 30, 0, 0]))
    del plant["model.B"]
    reference = [rest[2 * (seed % 2)]]
    controller = build_controller(system, plant)
    assert max(abs(controller.step([angle], k / 100, reference)[0]) for k in range(9)) < 1e-6


@pytest.mark.parametrize("discrete", [False, True])
def test_a_position_on_a_spring_is_held_where_it_stands(discrete):
    A, B = [[0, 1], [-20, -6]], [[0], [30]]
    model = dict(zip(("model.A", "model.B"), zoh(A, B, 0.02) if discrete else (A, B)))
    rig = Rig(JOINT | model | {"model.dt": 0.02 if discrete else None}, x=[1.5, 0])
    rig.run(0.02)
    assert rig.u == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("changes", "x"),
    [
        ({"model.states": ["speed"], "controller.track": ["speed"]}, [25]),
        ({}, [25]),
        ({"model.A": 0, "model.states": ["w_speed"], "controller.track": ["w_speed"]}, [25]),
        ({"model.A": "-2, 40; -5, -50", "model.B": "0; 100"}, [10, 0]),
    ],
)
def test_a_coasting_wheel_is_brought_to_rest_whatever_it_is_called(changes, x):
    assert abs(Rig(WHEEL, changes, x).run(1)[-1]).max() < 1e-9


def test_an_axis_that_is_commanded_in_velocity_holds_its_position():
    assert (Rig(WHEEL, {"model.A": 0, "model.B": 1}, [3]).run(0.5) == 3).all()


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("seed", range(3))
def test_retuning_to_the_same_values_changes_nothing(law, seed):
    rigs = [Rig(random_joint(seed, law), {"safety.check_sensors": False}) for _ in range(2)]
    for rig in rigs:
        rig.load = 0.5
        rig.aim(1.0)
        rig.run(0.1 + seed / 5)
    rigs[0].retune({})
    rigs[0].retune({"controller.taper": "sqrt(1 - s)"})
    assert_array_equal(*(rig.run(1.2) for rig in rigs))


@pytest.mark.parametrize("running", [0.0, 1.0])
def test_two_retunings_with_no_sample_between_them_keep_the_reference(running):
    rig = Rig(JOINT, x=[5, 0])
    rig.run(running)
    rig.retune({"controller.window": 0.5})
    rig.retune({"controller.window": 0.6})
    assert abs(rig.run(3)[:, 0] - 5).max() < 1e-9


@pytest.mark.parametrize(
    "change", [{"controller.u_max": 11.9}, {"lqr.Q": "2, 0; 0, .01"}, {"controller.delay": 1e-3}]
)
def test_a_slow_lqr_under_load_is_retuned_without_a_bump(change):
    slow = {"controller.law": "lqr", "lqr.Q": "1, 0; 0, .01", "controller.window": None}
    rig = Rig("servo", slow | {"controller.dt": 0.005})
    rig.load = 3
    rig.run(8)
    rig.retune(change)
    assert np.ptp(rig.run(2)[:, 0]) < 1e-4


@pytest.mark.parametrize("change", [{"controller.window": 0.3}, {"controller.u_max": 4}])
def test_a_planned_move_goes_on_through_a_retuning(change):
    rig = Rig(JOINT, {"controller.x_max": ["inf", 5]})
    rig.aim(10.0)
    rig.run(0.5)
    rig.retune(change)
    states = rig.run(3.5)
    assert states[:, 1].max() < 5.001 and states[:, 0].max() < 10.001
    assert states[-1] == pytest.approx([10, 0], abs=1e-6)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("seed", range(4))
def test_flipping_the_inputs_sign_mirrors_the_run(law, seed):
    scenario = {"simulation.reference": "0.5 + 20*step(t, 0.6)", "simulation.duration": 1.2}
    plain, flipped = (
        trace(random_joint(seed, law, sign), scenario | {"model.offset": sign * 0.3})
        for sign in (1, -1)
    )
    assert_allclose(np.hstack((flipped.x, -flipped.u)), np.hstack((plain.x, plain.u)), atol=1e-6)


@pytest.mark.parametrize("law", ["exact", "lqr"])
@pytest.mark.parametrize("step", [1e-7, 1e-5, -1e-3])
def test_a_tiny_step_makes_a_tiny_move_when_the_friction_is_less_than_modelled(law, step):
    values = {"model.friction": 0.5, "simulation.friction": 0.3, "simulation.reference": step}
    assert abs(trace(SERVO, values | LAWS[law]).x[:, 0]).max() <= 2 * abs(step)


@pytest.mark.parametrize("gain", [50, -50])
def test_reach_is_judged_with_friction(gain):
    values = {"controller.window": 0.3, "controller.dt": 0.002, "controller.track": ["x1"]}
    wheel = build_controller((-10, gain), values | {"controller.u_max": 12, "model.friction": 2})
    wheel.step([0], 0, [-50])
    for reference in (58, -50.1):
        with pytest.raises(InputError, match="outside its limits"):
            wheel.step([0], 0, [reference])
