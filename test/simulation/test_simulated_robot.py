"""The simulated robot, beside closed forms and MuJoCo."""

import mujoco
import numpy as np
import pytest
from robots import ARM, TWO_LINKS, joint, link, urdf, values

from mfr_controller.config.load import make_config
from mfr_controller.errors import InputError
from mfr_controller.simulation.plant import SimulatedPlant

LIFT = urdf(joint("lift", "base", "car", "prismatic", axis="0 0 1"), link("car", 2.0))


def states(given, effort):
    config = make_config(given)
    plant = SimulatedPlant(config.scenario, config)
    while not plant.finished:
        plant.advance(np.array(effort(plant.times[plant.index]), float))
    return plant.trace().x


def test_a_driven_arm_moves_as_in_mujoco():
    def effort(t):
        return [2 * np.cos(9 * t), -2, np.sin(7 * t), 0.05]

    x0 = [0, 1, 0.5, 0, -0.4, 0, 0.3, 0]
    given = values(ARM.read_text(), simulation_x0=x0, simulation_duration=0.3, model_friction=0)
    ours = states(given | {"simulation.armature": 0.1}, effort)

    model = mujoco.MjModel.from_xml_string(ARM.read_text())
    model.opt.integrator, model.opt.timestep = mujoco.mjtIntegrator.mjINT_RK4, 0.002
    model.dof_armature[:], model.dof_frictionloss[:] = 0.1, 0
    data = mujoco.MjData(model)
    data.qpos[:], data.qvel[:] = x0[::2], x0[1::2]
    for k in range(150):
        data.qfrc_applied[:] = effort(0.002 * k)
        mujoco.mj_step(model, data)
    assert abs(ours[-1, ::2] - x0[::2]).max() > 0.5
    assert ours[-1, ::2] == pytest.approx(data.qpos, abs=1e-5)


def test_a_delay_of_a_part_of_a_step_and_a_payload_give_the_closed_form():
    given = values(LIFT, model_armature=0, simulation_delay=0.005, simulation_duration=0.1)
    x = states(given | {"simulation.payload": 1.0}, lambda t: [45.0])
    assert x[-1, 0] == pytest.approx(45 / 3 * 0.095**2 / 2 - 9.81 * 0.1**2 / 2)


@pytest.mark.parametrize(("friction", "moves"), [([19.7, 5.0], False), ([19.5, 5.0], True)])
def test_friction_holds_the_arm_only_if_it_outweighs_gravity(friction, moves):
    x = states(values(simulation_friction=friction, simulation_duration=0.2), lambda t: [0, 0])
    assert (abs(x[-1]).max() > 1e-6) == moves


def test_a_falling_arm_comes_to_rest_on_its_stops():
    text = TWO_LINKS.replace('upper="3"', 'upper="0.3"')
    x = states(values(text, simulation_duration=1.0), lambda t: [0, 0])
    assert x[:, ::2].max() == 0.3
    assert x[-1] == pytest.approx([0.3, 0, 0.3, 0], abs=1e-7)


def test_a_negative_payload_is_refused():
    with pytest.raises(InputError, match=r"simulation\.payload is negative"):
        states(values(simulation_payload="0.5 - t"), lambda t: [0, 0])
