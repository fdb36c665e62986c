"""Putting recorded states on one clock, and matching each command to a sample."""

from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from mfr_controller.arrays import Array
from mfr_controller.logs.bags.series import Series

Span: TypeAlias = tuple[Any, Any]  # two receive times, or infinities

_JUMP = 10  # in periods; a smaller step back in time is a late message, not a new run


def in_time_order(states: Series, notes: list[str]) -> tuple[Series, Span]:
    """Return one run of samples with rising stamps, and the receive times that enclose it."""
    if states.lockstep.any():
        states = states.keep(states.lockstep, "from outside the lockstep run", notes)
        # A resent sample repeats its stamp and values. Other values under it mean a second run.
        restarts = np.diff(states.stamps) < 0 if _conflicts(states) else np.zeros(0, dtype=bool)
    else:
        states = _with_clock(states, notes)
        restarts = _restarts(states.stamps)

    edges = np.concatenate([[0], np.flatnonzero(restarts) + 1, [len(states)]])
    longest = np.argmax(np.diff(edges))
    start, end = edges[longest : longest + 2]
    span = (
        states.received[start - 1] if start else -np.inf,
        states.received[end] if end < len(states) else np.inf,
    )
    rows = np.arange(len(states))
    reason = "outside the longest run, because time jumps back"
    states = states.keep((start <= rows) & (rows < end), reason, notes)
    return _merge_repeats(states, notes), span


def held_commands(states: Series, commands: Series, notes: list[str]) -> Array:
    """Return the row of `commands` that holds from each sample on, or -1 before the first."""
    if states.lockstep.any():
        owners = commands.stamps
        samples = states.stamps
        if unanswered := np.sum(~np.isin(samples[:-1], owners) & (samples[:-1] > owners.min())):
            notes.append(
                f"{commands.topic}: {unanswered} samples have no command; the one before is held."
            )
    else:
        owners = _owners(np.sort(states.received), commands.received)
        samples = np.arange(len(states))
        if replaced := len(owners) - len(np.unique(owners.clip(-1, len(states)))):
            notes.append(
                f"{commands.topic}: {replaced} of {len(owners)} commands fall outside the samples "
                "or are replaced within one, and are not used."
            )
        if (tail := len(states) - 1 - owners.max()) > _JUMP:
            notes.append(f"{commands.topic}: the last command is held for the last {tail} samples.")
    order = np.argsort(owners, kind="stable")
    latest = np.searchsorted(owners[order], samples, side="right") - 1
    return np.where(latest < 0, -1, order[latest])


def _owners(samples: Array, commands: Array) -> Array:
    """Give each command the index of a sample, from the receive times of both."""
    times = (samples - samples[0]).astype(float)
    period = max(times[-1] / (len(times) - 1), 1.0)
    position = np.interp(
        (commands - samples[0]).astype(float),
        np.concatenate([[-2 * period], times, [times[-1] + 2 * period]]),
        np.concatenate([[-2], np.arange(len(times)), [len(times) + 1]]),
    )
    # A controller's commands follow their samples by a steady share of the period, the latency.
    # Rounding about that latency keeps jitter from moving a command to the next sample. Commands
    # with no steady latency go to the nearest sample.
    inside = position[(position >= 0) & (position <= len(times) - 1)]
    rhythm = np.exp(2j * np.pi * inside).mean() if len(inside) else 0j
    latency = 0.0
    if abs(rhythm) > 0.5:
        # A recorder can receive a command just before its sample, so the range is -0.2 to 0.8.
        latency = (float(np.angle(rhythm)) / (2 * np.pi) + 0.2) % 1 - 0.2
    return np.floor(position - latency + 0.5).astype(int)


def _with_clock(states: Series, notes: list[str]) -> Series:
    """Keep the stamps if they can serve as time, and otherwise put receive times in their place."""
    stamps = states.stamps
    stamped = stamps > 0
    steps = np.diff(stamps[stamped])
    if 2 * stamped.sum() < len(states):
        fault = "has no stamps" if not stamped.any() else "has too few stamps"
    elif not np.any(steps > 0) or 2 * _conflicts(states) > len(states):
        fault = "has stamps that stand still"
    elif _restarts(stamps[stamped]).sum() > max(2, len(states) // 50):
        fault = "has stamps that keep jumping back"
    else:
        # Zero means "not stamped", except at the start of a simulation.
        if stamps[stamped].min() <= _JUMP * np.median(steps[steps > 0]):
            first = np.argmax(stamped)
            stamped[:first] = stamps[:first] == 0
        return states.keep(stamped, "that have no stamp", notes)
    notes.append(f"{states.topic} {fault}, so the times of receipt are used, with their jitter.")
    return replace(states, stamps=states.received)


def _restarts(stamps: Array) -> Array:
    steps = np.diff(stamps)
    return steps < -_JUMP * (np.median(steps[steps > 0]) if np.any(steps > 0) else 0)


def _conflicts(states: Series) -> int:
    """Count the messages that give another value under a stamp that was used already."""
    order = np.argsort(states.stamps, kind="stable")
    repeats = np.flatnonzero(np.diff(states.stamps[order]) == 0)
    change = states.values[order[repeats + 1]] - states.values[order[repeats]]
    return int(np.any(np.abs(change) > 0, axis=1).sum())


def _merge_repeats(states: Series, notes: list[str]) -> Series:
    """Sort by stamp. A repeat only fills in what the first lacks, such as another joint."""
    _, first, sample = np.unique(states.stamps, return_index=True, return_inverse=True)
    merged = states.take(first)
    if len(merged) < len(states):
        for source, target in zip(states.values.T, merged.values.T):
            known = np.flatnonzero(~np.isnan(source))
            filled, earliest = np.unique(sample[known], return_index=True)
            target[filled] = source[known[earliest]]
        notes.append(
            f"{states.topic}: {len(states) - len(merged)} messages repeat a time; "
            "the first value at each time is used."
        )
    return merged
