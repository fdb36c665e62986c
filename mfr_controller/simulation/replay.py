"""Feeding a recording through the node's control loop, and setting the commands side by side."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass
from typing import Any

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.config.load import Config
from mfr_controller.errors import InputError
from mfr_controller.logs.bags.session import Session
from mfr_controller.runtime.journal import Entry
from mfr_controller.runtime.loop import ControlLoop
from mfr_controller.runtime.messages.adapter import Reply
from mfr_controller.runtime.messages.trajectory_adapter import Order, TrajectoryAdapter
from mfr_controller.runtime.tags import read_tag
from mfr_controller.runtime.trajectories.goal import Asked


@dataclass(frozen=True, eq=False)
class Replay:
    """One row per command. Both sets of commands are in the driver's units."""

    t: Array  # the model's time
    x: Array  # the states as the controller saw them; NaN during a fault
    u: Array
    recorded: Array  # NaN where there is none
    warnings: list[str]


def replay(session: Session, config: Config) -> Replay:
    """Run the recorded states, references and trajectories through a controller, in open loop."""
    warnings: list[str] = []
    loop = ControlLoop(config, warn=warnings.append)
    source, supervisor = loop.source, loop.supervisor
    adapter = TrajectoryAdapter(loop, require_limit=False)
    rows: list[tuple[float, float, Any, Array, Array]] = []

    def keep(command: Array | None, now: float, tag: Any = None) -> None:
        adapter.follower.step()
        repeated = tag and rows and tag == rows[-1][2]
        if command is not None and not repeated:
            x = source.regulator.x if supervisor.running else np.full(config.model.n, np.nan)
            rows.append((now, supervisor.t, tag, x, config.signals.to_driver(command)))

    timer = config.signals.trigger == "timer" and not session.lockstep
    tick = None
    for now, is_state, message in _from_first_command(session, warnings):
        while tick is not None and tick <= now:
            keep(supervisor.tick(round(tick * 1e9), tick), tick)
            tick = None if supervisor.timed_out or supervisor.fault else tick + config.dt
        if is_state:
            reply = adapter.state(message, now)
        else:
            reply = _order(adapter, message, now, session, warnings)
        if reply is not None:
            keep(reply.command, now, reply.tag)
        while adapter.busy:
            if (reply := adapter.work(now, session.origin + round(now * 1e9))) is not None:
                keep(reply.command, now, reply.tag)
        if timer and is_state and tick is None:
            tick = now
    if not rows:
        raise InputError(
            f"{session.path}: no message on {session.state_topic} gave a command. Match "
            f"model.states to it, or name another with --state-topic. {' '.join(warnings[:1])}"
        )
    times, t, tags, x, u = zip(*rows)
    recorded = _recorded(session, np.array(times), tags, np.array(u), warnings)
    return Replay(np.array(t), np.array(x), np.array(u), recorded, list(dict.fromkeys(warnings)))


def _order(
    adapter: TrajectoryAdapter, message: Any, now: float, session: Session, warnings: list[str]
) -> Reply | None:
    """Pass on a reference, a trajectory or an entry of the journal."""
    if isinstance(message, bytes):
        adapter.submit(Order(message), now)
    elif not isinstance(message, Entry):
        return adapter.reference(message, now)
    elif message.kind == "reference":
        adapter.repeat_reference(message, now)
    elif message.kind == "cancel":
        adapter.cancel()
    elif message.checksum in session.trajectories:
        asked = None if message.asked is None else Asked(*message.asked)
        adapter.submit(Order(session.trajectories[message.checksum], asked, lead=message.lead), now)
    else:
        warnings.append(
            f"The node took a trajectory at {now:.3f} s that is not in the bag. "
            "Record joint_trajectory and journal/goals too."
        )
    return None


def _from_first_command(session: Session, warnings: list[str]) -> list[tuple[float, bool, Any]]:
    """Leave out the states from before the recorded controller ran, so that both start alike."""
    events = session.events
    times = [now for now, is_state, _ in events if is_state]
    if session.lockstep or not session.commands or not times:
        return events
    first = session.commands[0][0]
    after = bisect_left(times, first)
    # The command follows its state, unless the recorder happened to take it first.
    overtook = 0 < after < len(times) and times[after] - first < 0.1 * (first - times[after - 1])
    start = after if overtook or not after else after - 1
    if start:
        warnings.append(f"{start} states from before the first recorded command were left out.")
    return [event for event in events if not event[1] or event[0] >= times[start]]


def _recorded(
    session: Session, times: Array, tags: Any, replayed: Array, warnings: list[str]
) -> Array:
    """Return the recorded command that goes with each replayed one."""
    m = replayed.shape[1]
    every = [
        (now, read_tag(message), np.atleast_1d(message.data)) for now, message in session.commands
    ]
    commands = [command for command in every if len(command[2]) == m]
    if len(commands) < len(every):
        warnings.append(
            f"{len(every) - len(commands)} recorded commands do not have the model's {m} inputs, "
            "and are not compared."
        )
    missing = np.full(m, np.nan)
    if any(tag for _, tag, _ in commands):
        answers = {tag: u for _, tag, u in commands}
        return np.array([answers.get(tag, missing) for tag in tags])
    # A busy recorder mixes up the times of two topics, but keeps each one's order. If the commands
    # in their order are the replayed ones from first to last, that settles which goes with which.
    in_order = np.array([u for *_, u in commands[: len(replayed)]]).reshape(-1, m)
    shared = replayed[: len(in_order)]
    if len(in_order) >= len(replayed) - 1 and np.allclose(in_order, shared, rtol=0, atol=1e-9):
        return np.vstack((in_order, missing))[: len(replayed)]
    # Otherwise, the command in force halfway to the next step.
    last = np.median(np.diff(times)) if len(times) > 1 else 0.0
    halfway = times + np.diff(times, append=times[-1] + last) / 2
    held = np.array([missing, *(u for *_, u in commands)])
    return held[np.searchsorted([now for now, *_ in commands], halfway, side="right")]
