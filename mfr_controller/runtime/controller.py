"""The bare law for Python programs, without the protection of a `ControlLoop`."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mfr_controller.arrays import Array, finite_time, finite_vector
from mfr_controller.config.design import design
from mfr_controller.config.load import Config, load_config, make_config
from mfr_controller.config.urdf_source import anchor_urdf
from mfr_controller.control.design import Design
from mfr_controller.control.regulator import Regulator
from mfr_controller.errors import InputError
from mfr_controller.motion.reference import read_reference
from mfr_controller.plant.model import as_model

_LOOP_KEYS = (
    "commands.scale",
    "model.wrap",
    "safety.x_min",
    "safety.x_max",
    "safety.rate_max",
    "safety.check_sensors",
    "safety.timeout",
    "safety.reference_timeout",
    "safety.saturation_time",
    "safety.stop",
)


class Controller:
    """One control step per call. Get one from `load_controller` or `build_controller`."""

    def __init__(self, design: Design) -> None:
        self._regulator, self._sensors = Regulator(design), len(design.measured)
        self._tracked = len(design.steady_states.track)

    @property
    def dt(self) -> float:
        """The period at which `step` must be called, in seconds."""
        return self._regulator.design.sampled.dt

    @property
    def error(self) -> Array | None:
        """The error estimate e = ⟨λ,x⟩ − ⟨v,u⟩ of a window law after the last step, or None."""
        return self._regulator.error()

    @property
    def settled(self) -> bool:
        """Whether the motion has ended, with the tracked states within `controller.tolerance`."""
        return self._regulator.settled

    def step(self, x: Any, t: float, reference: Any = None, derivatives: Any = None) -> Array:
        """Return the m inputs to apply, already limited.

        Parameters
        ----------
        x : array_like
            The measured states.
        t : float
            The time of the sample on the model's clock. Each call is `dt` after the last.
        reference : array_like, optional
            One value per tracked state. It stays until another is given. It starts at zero, or for
            a robot from a URDF at the first pose.
        derivatives : sequence of array_like, optional
            The reference's first, second and further derivatives at t, for a target that moves.

        Raises
        ------
        InputError
            If an argument is malformed or not finite, or the plant cannot hold the reference.
            The controller is then as it was before the call.
        DesignError
            If no finite command follows. The history is then cleared.
        """
        regulator = self._regulator
        y = finite_vector(x, self._sensors, "The state", "measured state")
        t = finite_time(t)
        if not regulator.started and regulator.design.arbitrary_zero:
            # A robot's zero is an arbitrary pose, which may even lie beyond its stops.
            track = list(regulator.design.steady_states.track)
            regulator.hold(regulator.design.rest_near(y, t)[track], t, plan=False)
        if reference is not None:
            regulator.aim(read_reference(reference, derivatives, self._tracked), t, t)
        elif derivatives is not None:
            raise InputError("There are derivatives, but no reference. Give its values too.")
        u = regulator.propose(y, t)
        regulator.apply(u)
        return u.copy()

    def reset(self) -> None:
        """Forget the history and the reference. The next step starts afresh."""
        self._regulator.reset()


def load_controller(config: str | Path, overrides: Mapping[str, Any] | None = None) -> Controller:
    """Design a controller from a parameter file, given by its path or its shipped name.

    `overrides` replaces parameters by their dotted keys, as in ``{"controller.window": 0.2}``.
    """
    return _controller(load_config(config, overrides))


def build_controller(system: Any, parameters: Mapping[str, Any]) -> Controller:
    """Design a controller with no file.

    `system` is a pair (A, B) of arrays or functions of time, or any object with `.A` and `.B`.
    It is None if `model.urdf` gives the model.
    `parameters` has the dotted keys of a parameter file, and may hold arrays.
    """
    if "model.urdf" not in parameters:
        return _controller(make_config(parameters, model=as_model(system)))
    if system is not None:
        raise InputError("Both a system and model.urdf are given. Pass None as the system.")
    return _controller(make_config(anchor_urdf(parameters)))


def _controller(config: Config) -> Controller:
    """Design it, and warn the caller of the public function about the keys that it ignores."""
    controller, safety, signals = Controller(design(config)), config.safety, config.signals
    matters = {
        "commands.scale": (signals.scale != 1).any(),
        "safety.stop": safety.hold,
        "safety.check_sensors": safety.check_sensors,
    }
    ignored = [
        key for key in _LOOP_KEYS if config.values.get(key) is not None and matters.get(key, True)
    ]
    if ignored:
        warnings.warn(
            f"{config.source}a Controller ignores {', '.join(ignored)}. To drive hardware, use "
            "mfr_controller.load_loop, which applies them.",
            stacklevel=3,
        )
    return controller
