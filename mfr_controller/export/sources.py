"""From a configuration to the contents of an export's files."""

from __future__ import annotations

from typing import NamedTuple

from mfr_controller.config.load import Config
from mfr_controller.control.design import Design
from mfr_controller.control.laws.exact import Exact
from mfr_controller.control.observers.constant import ConstantObserver
from mfr_controller.export.c_text import Precision
from mfr_controller.export.keys import require_exportable
from mfr_controller.export.layout import Layout
from mfr_controller.export.library import join, library, rename
from mfr_controller.export.names import require_name
from mfr_controller.export.self_test import make_self_test
from mfr_controller.export.shape import make_shape
from mfr_controller.export.stored import field_table, stored_design
from mfr_controller.export.summary import head_comment, step_cost
from mfr_controller.export.values import Struct, design_values
from mfr_controller.export.windows import LawTables, ObserverTables


class Export(NamedTuple):
    files: dict[str, bytes]  # by path within the export's folder
    ram: int  # bytes
    design_ram: int  # the part of it that holds the design, so that another can be loaded
    cost: str


def make_export(
    config: Config,
    design: Design,
    name: str,
    verdict: str,
    *,
    double: bool,
    derivatives: int = 2,
    max_window: float | None = None,
    loads: bool = True,
) -> Export:
    """Return the files of an export. `verdict` is that of the check, for the head comment."""
    require_name(name)
    require_exportable(config)
    assert isinstance(design.law, Exact)
    assert design.observer is None or isinstance(design.observer, ConstantObserver)
    precision, derivatives = Precision(double), derivatives if design.steady_states.track else 0
    law = LawTables(design.law, design.sampled)
    observer = ObserverTables(design.observer) if design.observer else None
    values = design_values(config, design, law, observer, derivatives, double=double)
    shape = make_shape(
        design, values, precision, derivatives=derivatives, max_window=max_window, loads=loads
    )

    structs = "".join(library()[file] for file in ("design.h", "state.h", "self_test.h"))
    layout = Layout(structs, {f"MFR_{key}": n for key, n in shape.macros.items()}, precision)
    leaves = list(layout.leaves("mfr_design", values))
    ram, cost = layout.size("mfr_state"), step_cost(values["outline"], law, observer, design)
    generated = {
        "config.h": shape.header(ram),
        "data.h": '#include "fields.h"\n/* The design that is built in. */\n'
        f"static const struct mfr_design BUILT_IN = {layout.initialiser('mfr_design', values)};\n\n"
        f"static const uint32_t SHAPE[] = {precision.literal(shape.words)};\n"
        f"{field_table(leaves)}\n",
        "self_test_data.h": _self_test_data(config, design, values, layout, derivatives, double),
    }
    header, source, self_test, sketch = (
        rename(join(root, generated), name)
        for root in ("mfr.h", "mfr.c", "self_test.c", "timer_loop.ino")
    )
    header = head_comment(name, config, verdict, ram, cost, shape.macros) + header
    texts = {
        f"{name}.h": header,
        f"{name}.c": source,
        f"self_test/{name}_self_test.c": self_test,
        f"{name}_timer_loop/{name}_timer_loop.ino": sketch,
        f"{name}_timer_loop/{name}.h": header,  # Arduino builds only a sketch's own folder
        f"{name}_timer_loop/{name}.c": source,
    }
    files = {path: text.encode("ascii") for path, text in texts.items()}
    files[f"{name}.design"] = stored_design(shape.words, leaves, precision)
    return Export(files, ram, layout.size("mfr_design") * loads, cost)


def _self_test_data(
    config: Config, design: Design, values: Struct, layout: Layout, derivatives: int, double: bool
) -> str:
    test = make_self_test(config, design, ramp=derivatives > 0, double=double)
    plant = {key: values["model"][key] for key in ("change", "input", "offset")}
    plant |= {"idle": config.safety.command, "start": test.start, "tolerance": test.tolerance}
    phases = ", ".join(layout.initialiser("phase", phase._asdict()) for phase in test.phases)
    vectors = "".join(f"    {Precision(double).literal(each)},\n" for each in test.vectors)
    return (
        '#include "self_test.h"\n'
        f"enum {{ DELAY = {design.sampled.whole}, STEPS = {test.steps}, "
        f"PHASES = {len(test.phases)}, VECTORS = {len(test.vectors)} }};\n"
        f"static const struct plant PLANT = {layout.initialiser('plant', plant)};\n"
        f"static const struct phase PHASE[PHASES] = {{{phases}}};\n"
        f"static const struct vector VECTOR[VECTORS] = {{\n{vectors}}};\n"
    )
