"""Writing a proposal as a commented ROS 2 parameter file."""

from __future__ import annotations

import json
import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from mfr_controller.analysis.check import check_design
from mfr_controller.config.files import merge_sections, parse_sections
from mfr_controller.config.load import make_config
from mfr_controller.errors import InputError, MfrError
from mfr_controller.identification.report import speed_label
from mfr_controller.logs.recording import Recording
from mfr_controller.logs.table import Column, quoted
from mfr_controller.tuning.proposal import Proposal

_SI = {"position": ("rad", "m"), "velocity": ("rad/s", "m/s")}
_OPTIONS = {"smooth": "stiffer against loads", "adapt": "learns the inertia of a payload"}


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
    proposal: Proposal,
    recording: Recording,
    table: Sequence[str],
    warnings: Sequence[str],
    options: Sequence[str] = (),
) -> str:
    """Return the file's text, which opens with the table of results and the warnings.

    `options` are the keys of `_OPTIONS` to turn on.
    """
    p = proposal
    inputs = ", ".join(quoted(column.label) for column in recording.roles.inputs)
    states = ", ".join(_origin(column, recording) for column in p.columns)
    lines = comment(f"Written by mfr identify from {', '.join(x.name for x in recording.paths)}.")
    lines += ["#", *(f"# {_printable(row)}" for row in table)]
    for text in (*warnings, *p.remarks):
        lines += ["#", *comment(text)]
    lines += ["#", *comment("Numbers are in the log's own units, with time in seconds.")]
    if warning := unit_warning(proposal, recording):
        lines += ["#", *comment(warning, "# !! ")]
    lines += ["/**:", "  ros__parameters:", "    model:"]
    if p.constants:
        lines.append("      constants:")
        lines += [f"        {name}: {number(value)}" for name, value in p.constants.items()]
    lines += [
        f"      A: {_matrix(p.A)}",
        f"      B: {_matrix(p.B)}",
        *comment(f"From the log: {states}. Match the names to your driver's.", "      # "),
        f"      states: {names(p.states)}",
        *comment(
            f"In the units of {inputs}: the plant receives u - friction*sign(velocity) + offset. "
            "A constant that the log cannot determine is zero.",
            "      # ",
        ),
        f"      friction: {vector(p.friction)}",
        f"      offset: {vector(p.offset)}",
        "    controller:",
        "      # The settling time. A longer one needs less input and forgives more model error.",
        f"      window: {number(p.window, 12)}",
        f"      dt: {number(p.dt)}  # the log's period; the state must arrive at least this often",
        f"      delay: {number(p.delay, 4)}",
        "      # From the range in the log. Set what the hardware allows.",
        f"      u_max: {vector(p.u_max)}",
    ]
    if (p.u_min != -p.u_max).any():
        lines.append(f"      u_min: {vector(p.u_min)}")
    lines.append(f"      track: {names(p.track)}")
    lines += [f"      {option}: true  # {_OPTIONS[option]}" for option in options]
    if p.safe_command:
        lines += ["    safety:", f"      command: {vector([p.safe_command])}"]
    if p.reverse:
        lines += ["    commands:", "      scale: [-1.0]  # the model's input is the log's, negated"]
    lines += [
        "    simulation:  # a step that the limits can hold",
        f"      x0: {vector(p.x0)}",
        f"      duration: {number(p.duration, 3)}",
        f"      reference: {vector(p.reference)}",
    ]
    return "\n".join(lines) + "\n"


def render_best(
    proposal: Proposal, recording: Recording, table: Sequence[str], warnings: Sequence[str]
) -> tuple[str, bool, str]:
    """Return the text with the most options that passes the check, whether it does, and why."""
    for options in (("smooth", "adapt"), ("smooth",), ("adapt",), ()):
        text = render(proposal, recording, table, warnings, options)
        try:
            report = check_design(make_config(merge_sections(parse_sections(text))))
            passed, verdict = bool(report.passed), report.verdict
        except MfrError as error:
            passed, verdict = False, f"It fails the design check: {error}"
        if passed:
            break
    return text, passed, verdict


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


def comment(text: str, prefix: str = "# ") -> list[str]:
    return [prefix + line for line in textwrap.wrap(_printable(text), 100 - len(prefix))]


def _printable(text: str) -> str:
    """Keep a user's text from breaking out of a comment."""
    return "".join(c if c.isprintable() else " " for c in text)


def number(value: float, digits: int = 6) -> str:
    """Write a decimal point and no exponent, which ROS and PyYAML both read as a float."""
    return np.format_float_positional(value + 0.0, digits, fractional=False, trim="0")


def vector(values: Iterable[float]) -> str:
    return f"[{', '.join(map(number, values))}]"


def _matrix(rows: Sequence[Sequence[float | str]]) -> str:
    text = "; ".join(", ".join(e if isinstance(e, str) else f"{e:.7g}" for e in r) for r in rows)
    return f'"{text}"'


def names(items: Iterable[str]) -> str:
    """Quote names as YAML does, escaping whatever is not printable."""

    def escaped(c: str) -> str:
        return json.dumps(c, ensure_ascii=False)[1:-1] if c.isprintable() else f"\\U{ord(c):08x}"

    return '["' + '", "'.join("".join(map(escaped, name)) for name in items) + '"]'
