"""From a configuration to the text of an export's files."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

import jinja2

from mfr_controller.arrays import LARGEST
from mfr_controller.config.load import Config
from mfr_controller.control.design import Design
from mfr_controller.export.c_text import Precision, comment, heading
from mfr_controller.export.keys import require_exportable
from mfr_controller.export.names import require_name
from mfr_controller.export.self_test import make_self_test
from mfr_controller.export.summary import FAULT_MEANINGS, describe, state_bytes, step_cost
from mfr_controller.export.tables import design_tables


class Export(NamedTuple):
    files: dict[str, str]  # by path within the export's folder
    ram: int  # bytes
    cost: str


def read_templates() -> dict[str, str]:
    folder = resources.files("mfr_controller.export") / "templates"
    return {
        file.name: file.read_text(encoding="utf-8")
        for file in folder.iterdir()
        if file.name.endswith(".jinja")
    }


def make_export(
    config: Config,
    design: Design,
    name: str,
    verdict: str,
    *,
    double: bool,
    derivatives: int = 2,
) -> Export:
    """Return the files of an export. `verdict` is that of the check, for the head comment."""
    require_name(name, read_templates().values())
    require_exportable(config)
    precision = Precision(double)
    environment = _environment(precision)
    tables = design_tables(config, design, derivatives, double=double)
    period_us, period_ns = divmod(round(config.dt * 1e9), 1000)
    variables = dict(
        tables,
        name=name,
        NAME=name.upper(),
        double=double,
        c_type=precision.c_type,
        largest=LARGEST if double else 1e15,  # so that the product of two still fits
        round_off=1e-9 if double else 1e-6,
        faults=FAULT_MEANINGS.items(),
        sensor_names=[comment(sensor) for sensor in config.signals.sensors],
        period_us=period_us,
        period_ns=period_ns,
    )
    variables["parts"] = [
        environment.get_template(f"{part}.jinja").make_module(variables) for part in _parts(tables)
    ]

    def render(template: str, **more: Any) -> str:
        text = environment.get_template(f"{template}.jinja").render(variables, **more)
        return re.sub(r"\n{3,}", "\n\n", text).strip() + "\n"

    ram = state_bytes(render("controller.h", summary=[]), name, double=double)
    cost = step_cost(tables)
    test = make_self_test(config, design, ramp=tables["derivatives"] > 0, double=double)
    files = {
        f"{name}.h": render("controller.h", summary=describe(config, verdict, ram, cost)),
        f"{name}.c": render("controller.c"),
        f"self_test/{name}_self_test.c": render("self_test.c", test=test),
        f"{name}_timer_loop/{name}_timer_loop.ino": render("timer_loop.ino"),
    }
    return Export(files, ram, cost)


@cache
def _environment(precision: Precision) -> jinja2.Environment:
    sources = {name: precision.translate(text) for name, text in read_templates().items()}
    environment = jinja2.Environment(
        loader=jinja2.DictLoader(sources),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        real=precision.real, initialiser=precision.initialiser, heading=heading
    )
    environment.globals["table"] = precision.table
    return environment


def _parts(tables: Mapping[str, Any]) -> list[str]:
    """Return the templates that this design uses. Each needs only those before it."""
    planner, tracks, reach = tables["planner"], tables["q"], tables["reach"]
    used = {
        "model": True,
        "readings": True,
        "checks": tables["checks"],
        "transient": True,
        "law": True,
        "gaps": True,
        "observer": tables["observer"],
        "intended": tables["intended"],
        "friction": tables["friction"],
        "feedforward": not tables["adaptation"],
        "ringing": tables["adaptation"],
        "estimator": tables["adaptation"],
        "launch": tables["replans"],
        "adaptation": tables["adaptation"],
        "standstill": tables["standstill"],
        "arrival": True,
        "steady_states": tracks,
        "ramps": planner and planner.template == "joint_move",
        "joint_profile": planner and planner.template == "joint_move",
        "joint_move": planner and planner.template == "joint_move",
        "governor": planner and planner.template == "governor",
        "stream": tables["derivatives"],
        "motion": tracks,
        "replanning": tables["replans"],
        "reach": tracks and (any(vars(reach).values()) or tables["steady"].nearest is not None),
        "references": tracks,
        "last_load": True,
        "regulator": True,
        "saturation": tables["saturation_steps"] is not None,
        "supervisor": True,
    }
    return [part for part, is_used in used.items() if is_used]
