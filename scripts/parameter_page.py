"""Write docs/parameters.md from the schema."""

from itertools import groupby
from pathlib import Path

from mfr_controller.config import files, schema
from mfr_controller.text import expressions

PAGE = Path(__file__).resolve().parents[1] / "docs" / "parameters.md"

INTRODUCTION = f"""\
# Parameters

<!-- Written by scripts/parameter_page.py from mfr_controller/config/schema.py. -->

One ROS 2 parameter file serves the nodes and the `mfr` command. An unknown key is an error.

```yaml
/**:
  ros__parameters:
    model:
      constants: {{R: "1 + t/2", L: 0.5, k: 0.01, b: 0.1, J: 0.01}}
      A: "-R/L, -k/L; k/J, -b/J"
      B: "1/L; 0"
      states: [motor/effort, motor/velocity]
    controller: {{window: 0.5, dt: 0.005, u_max: 48, track: [motor/velocity]}}
    simulation: {{reference: 1, disturbance: "0; -2*pulse(t, 1, 2)", duration: 3}}
```

**A matrix** is a string with `;` between rows, since ROS has no nested lists. `[4 -3; 1 0]` and
`[[4, -3], [1, 0]]` are read too. A number or a flat list serves wherever it is unambiguous.

**An entry** is an expression with `+ - * / ^ **`, `pi`, `e`, the names in `model.constants`, and
`t` where the table says so. Constants may use `t` and each other. `step(t, t0)` is 1 from t0 on,
and `pulse(t, t0, t1)` from t0 until t1. The functions are:
{", ".join(f"`{name}`" for name in expressions.FUNCTIONS)}.

**A file** may be UTF-8, UTF-16 or UTF-32, with any line ends.

| Limit | |
|---|---|
| States, inputs | {schema.MAX_STATES}, {schema.MAX_INPUTS} |
| Steps N in a window | {schema.MAX_WINDOW_STEPS:,}, and N (2n + m)² ≤ {schema.MAX_DESIGN_SIZE:,} |
| Steps of delay | {schema.MAX_DELAY_STEPS:,} |
| Steps in a run | {schema.MAX_RUN_STEPS:,}, and steps × (n + m) ≤ {schema.MAX_RUN_VALUES:,} |
| Points in a trajectory | {schema.MAX_TRAJECTORY_POINTS:,} |
| An expression | {expressions.MAX_CHARACTERS:,} characters, {expressions.MAX_TERMS:,} terms |
| A file | {files.MAX_BYTES:,} bytes |

Parameters marked *live* can be [set on a running node](hardware.md#retuning).
"""


def row(parameter: schema.Parameter) -> str:
    kind = ", ".join(f"`{choice}`" for choice in parameter.choices) or parameter.kind
    default = str(parameter.default)
    default = {"None": "", "True": "`true`", "False": "`false`"}.get(default, f"`{default}`")
    key = f"`{parameter.key}`" + " *live*" * parameter.live
    return f"| {key} | {kind} | {parameter.unit} | {default} | {parameter.description} |"


def page() -> str:
    lines = [INTRODUCTION]
    for section, group in groupby(schema.PARAMETERS.values(), lambda p: p.key.split(".")[0]):
        lines += [f"## {section}", "", "| Key | Type | Unit | Default | Meaning |"]
        lines += ["|---|---|---|---|---|", *map(row, group), ""]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
