"""Writing a proposal as a commented ROS 2 parameter file."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from mfr_controller.errors import InputError
from mfr_controller.identification.report import speed_label
from mfr_controller.logs.recording import Recording
from mfr_controller.logs.table import Column, quoted
from mfr_controller.tuning.proposal import Proposal

_SI = {"position": ("rad", "m"), "velocity": ("rad/s", "m/s")}


def unit_warning(proposal: Proposal, recording: Recording) -> str | None:
    """Return a warning, unless the states are known to be in the units of JointState."""
    sources = {
        state.rpartition("/")[2]: column
        for state, column in zip(proposal.states, proposal.columns)
        if "/" in state
    }
    if "velocity" in sources and sources["velocity"] is None:  # derived from the position
        sources = {"position": recording.roles.position}
    doubtful = [c for kind, c in sources.items() if c and c.unit.lower() not in _SI.get(kind, ())]
    if recording.from_bag or not doubtful:
        return None
    units = ", ".join(
        f"{quoted(c.stem)} in {quoted(c.unit) if c.unit else 'no stated unit'}" for c in doubtful
    )
    return (
        f"CHECK THE UNITS BEFORE RUNNING. The log has {units}, but JointState carries rad and "
        "rad/s, or m and m/s. If your driver's units are not the log's, the loop gain is wrong by "
        "their ratio: convert the log and identify again."
    )


def render(
    proposal: Proposal, recording: Recording, table: Sequence[str], warnings: Sequence[str]
) -> str:
    """Return the file's text, which opens with the table of results and the warnings."""
    p = proposal
    inputs = ", ".join(quoted(column.label) for column in recording.roles.inputs)
    states = ", ".join(_origin(column, recording) for column in p.columns)
    lines = _comment(f"Written by mfr identify from {', '.join(x.name for x in recording.paths)}.")
    lines += ["#", *(f"# {_printable(row)}" for row in table)]
    for text in (*warnings, *p.remarks):
        lines += ["#", *_comment(text)]
    lines += ["#", *_comment("Numbers are in the log's own units, with time in seconds.")]
    if warning := unit_warning(proposal, recording):
        lines += ["#", *_comment(warning, "# !! ")]
    lines += ["/**:", "  ros__parameters:", "    model:"]
    if p.constants:
        lines.append("      constants:")
        lines += [f"        {name}: {_number(value)}" for name, value in p.constants.items()]
    lines += [
        f"      A: {_matrix(p.A)}",
        f"      B: {_matrix(p.B)}",
        *_comment(f"From the log: {states}. Match the names to your driver's.", "      # "),
        f"      states: {_names(p.states)}",
        *_comment(
            f"In the units of {inputs}: the plant receives u - friction*sign(velocity) + offset. "
            "A constant that the log cannot determine is zero.",
            "      # ",
        ),
        f"      friction: {_vector(p.friction)}",
        f"      offset: {_vector(p.offset)}",
        "    controller:",
        "      # The settling time. A longer one needs less input and forgives more model error.",
        f"      window: {_number(p.window, 12)}",
        f"      dt: {_number(p.dt)}  # the log's period; the state must arrive at least this often",
        f"      delay: {_number(p.delay, 4)}",
        "      # From the range in the log. Set what the hardware allows.",
        f"      u_max: {_vector(p.u_max)}",
    ]
    if (p.u_min != -p.u_max).any():
        lines.append(f"      u_min: {_vector(p.u_min)}")
    lines.append(f"      track: {_names(p.track)}")
    if p.safe_command:
        lines += ["    safety:", f"      command: {_vector([p.safe_command])}"]
    if p.reverse:
        lines += ["    commands:", "      scale: [-1.0]  # the model's input is the log's, negated"]
    lines += [
        "    simulation:  # a step that the limits can hold",
        f"      x0: {_vector(p.x0)}",
        f"      duration: {_number(p.duration, 3)}",
        f"      reference: {_vector(p.reference)}",
    ]
    return "\n".join(lines) + "\n"


def check_new(path: Path) -> None:
    """Refuse a path at which anything exists, since a parameter file may hold hand tuning."""
    if path.exists() or path.is_symlink():
        raise InputError(f"{path} exists, and --out never overwrites. Name a new file.")


def write_new(path: Path, text: str) -> None:
    """Create the file, which must not exist, and leave none if writing fails."""
    created = False
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            created = True
            file.write(text)
    except OSError as error:
        if created:
            path.unlink()
        raise InputError(f"{path}: {error.strerror}. Name another file.") from None


def _origin(column: Column | None, recording: Recording) -> str:
    return quoted(column.label if column else speed_label(recording))


def _comment(text: str, prefix: str = "# ") -> list[str]:
    return [prefix + line for line in textwrap.wrap(_printable(text), 100 - len(prefix))]


def _printable(text: str) -> str:
    """Keep a user's text from breaking out of a comment."""
    return "".join(c if c.isprintable() else " " for c in text)


def _number(value: float, digits: int = 6) -> str:
    """Write a decimal point and no exponent, which ROS and PyYAML both read as a float."""
    return np.format_float_positional(value + 0.0, digits, fractional=False, trim="0")


def _vector(values: Iterable[float]) -> str:
    return f"[{', '.join(map(_number, values))}]"


def _matrix(rows: Sequence[Sequence[float | str]]) -> str:
    text = "; ".join(", ".join(e if isinstance(e, str) else f"{e:.7g}" for e in r) for r in rows)
    return f'"{text}"'


def _names(names: Iterable[str]) -> str:
    """Quote names as YAML does, escaping whatever is not printable."""

    def escaped(c: str) -> str:
        return json.dumps(c, ensure_ascii=False)[1:-1] if c.isprintable() else f"\\U{ord(c):08x}"

    return '["' + '", "'.join("".join(map(escaped, name)) for name in names) + '"]'
