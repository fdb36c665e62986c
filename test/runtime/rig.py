"""Any linear plant under the supervisor, as on hardware: nothing is in lockstep."""

import numpy as np
from loops import configure, zoh

from mfr_controller.config.design import design
from mfr_controller.runtime.loop import ControlLoop

JOINT = {
    "model.A": "0, 1; 0, -6",
    "model.B": "0; 30",
    "controller.window": 0.4,
    "controller.dt": 0.02,
    "controller.u_max": 6,
    "controller.track": ["x1"],
    "safety.timeout": 0.4,
}
WHEEL = JOINT | {"model.A": -6, "model.B": 30}


class Rig:
    def __init__(self, base, changes=None, x=None):
        self._base, self._changes = base, changes or {}
        self.config, self.said = configure(base, changes), []
        self.loop = ControlLoop(self.config, warn=self.said.append)
        self.source, self.supervisor = self.loop.source, self.loop.supervisor
        self._step = zoh(*self.config.model.at(), self.config.dt)
        self.x = np.zeros(self.config.model.n) if x is None else np.array(x, float)
        self.u, self.load, self.now, self.stamp = self.config.safety.command, 0.0, 1.0, 1.0
        self.states, self.inputs = [], []

    def aim(self, *values):
        self.supervisor.reference(values, self.now)

    def retune(self, changes):
        self._changes = self._changes | changes
        config = configure(self._base, self._changes)
        self.loop.retune(config, design(config))

    def take(self, command):
        self.u = self.u if command is None else command

    def free(self):
        return self._step[0] @ self.x + self._step[1] @ (self.u - self.load)

    def run(self, seconds, *, silent=False, plant=None, sensor=None):
        """Return the states of this stretch. `plant` gives the next one, `sensor` the reading."""
        first, dt = len(self.states), self.config.dt
        for _ in range(round(seconds / dt)):
            if not silent:
                y = (sensor or np.copy)(self.x)[list(self.config.signals.measured)]
                self.take(self.supervisor.sample(y, round(self.stamp * 1e9), self.now))
            self.take(self.supervisor.poll(self.now))
            self.states.append(self.x)
            self.inputs.append(self.u)
            self.x = (plant or self.free)()
            self.now, self.stamp = self.now + dt, self.stamp + dt
        return np.array(self.states[first:])

    def stuck(self):
        return self.x * (np.arange(len(self.x)) == 0)
