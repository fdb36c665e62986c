"""What a shaft gets while it stands still: a limited input, or within a band the same one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.control.stages.base import Now, RunningStage, Stage, Start
from mfr_controller.control.stages.clip import Limiter


@dataclass(frozen=True)
class Shaft:
    velocity: int  # the state that this shaft's input drives
    stall_input: float  # infinite for none
    stalled_below: float  # the speed under which it counts as stalled
    tracked: int  # the state that the deadband is on
    deadband: float  # zero for none
    resting_below: float  # the speed under which it counts as resting within the deadband
    idle: float  # the command that gives no force, from which `stall_input` is measured


@dataclass(frozen=True)
class Standstill(Stage):
    """One shaft per input. Speeds are averaged over about `steps` steps, against sensor noise."""

    shafts: tuple[Shaft, ...]
    steps: int

    def start(self, start: Start) -> RunningStage:
        return Limiter(_Shafts(self).limit)


class _Shafts:
    def __init__(self, design: Standstill) -> None:
        self._shafts, self._steps = design.shafts, design.steps
        count = len(design.shafts)
        self._speed, self._pushing, self._resting = [0.0] * count, [0] * count, [0] * count
        self._mean = [0.0] * count  # of the command, while in the deadband

    def limit(self, u: Array, now: Now) -> Array:
        asked, state, target = u.tolist(), now.x.tolist(), now.target
        commands = list(asked)
        for i, shaft in enumerate(self._shafts):
            self._speed[i] += (state[shaft.velocity] - self._speed[i]) * 2 / (self._steps + 1)
            if shaft.deadband:
                error = abs(state[shaft.tracked] - target.x[shaft.tracked])
                commands[i] = self._rest(i, asked[i], not target.moving and error <= shaft.deadband)
            stalled = self._stall(i, commands[i])
            now.stalled |= stalled != commands[i]
            commands[i] = stalled
        return u if commands == asked else np.array(commands)

    def _rest(self, i: int, command: float, in_band: bool) -> float:
        """Once the shaft has rested in the band for a while, keep its mean command of that time."""
        if not (in_band and abs(self._speed[i]) <= self._shafts[i].resting_below):
            self._resting[i] = 0
            return command
        mean = self._mean[i]
        if self._resting[i] == self._steps:
            return mean
        self._resting[i] += 1
        self._mean[i] = mean + (command - mean) / self._resting[i]
        return command

    def _stall(self, i: int, command: float) -> float:
        """Limit the command once it has pushed for a while in vain. A move may start hard."""
        shaft = self._shafts[i]
        if abs(self._speed[i]) > shaft.stalled_below:
            self._pushing[i] = 0
            return command
        low, high = shaft.idle - shaft.stall_input, shaft.idle + shaft.stall_input
        # Counting down, not resetting, keeps one noisy step from lifting the limit.
        if low <= command <= high:
            self._pushing[i] = max(self._pushing[i] - 1, 0)
            return command
        self._pushing[i] = min(self._pushing[i] + 2, 8 * self._steps)
        if self._pushing[i] <= self._steps:
            return command
        return min(max(command, low), high)
