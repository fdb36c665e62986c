"""What one part of the design check adds to its report."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Failure:
    """One reason for a FAIL. The verdict lists all the causes, and then their remedies."""

    cause: str  # a clause with no capital and no full stop: "the phase margin is 0.3°"
    remedy: str  # whole sentences
    refused: bool = False  # whether a node refuses the design, unless safety.allow_unstable is set


@dataclass(frozen=True)
class Finding:
    """Lines of the report, JSON keys, failures and warnings. Each may be left out."""

    lines: Sequence[tuple[str, str]] = ()  # a title and a text; an empty title continues the last
    data: Mapping[str, Any] = field(default_factory=dict)  # in plain types
    failures: Sequence[Failure] = ()
    warnings: Sequence[str] = ()
    covers: float | None = None  # if it judges something that varies, the time up to which it does
