"""Parameter files as people save them give the clean file's result, or one clear message."""

import pytest

from mfr_controller.cli.main import main
from mfr_controller.config.files import parse_sections, shipped_files
from mfr_controller.config.load import load_values
from mfr_controller.config.writer import format_sections

CLEAN = """\
# A comment, 5 µs.
/**:
  ros__parameters:
    model:
      A: "4, -3; 1, 0"
      B: "2; 0"
    controller:
      window: 1.0
      dt: 0.02
      R: 0.0001
    simulation:
      x0: [7.0, -3.0]
      duration: 2.0
"""
LARGE = ";".join([",".join("0" * 65)] * 65) + '"\n      B: "' + ";".join("1" * 65)


@pytest.fixture
def simulate(tmp_path, capsys):
    def run(data, *flags):
        (tmp_path / "plant.yaml").write_bytes(data.encode() if isinstance(data, str) else data)
        status = main(["simulate", str(tmp_path / "plant.yaml"), "--json", *flags])
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    "data",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace("1.0", "1").replace("7.0", "7"),
        CLEAN.replace("0.0001", "1e-4"),
        CLEAN.replace("4, -3; 1, 0", "[4 -3; 1 0]"),
        CLEAN.replace("4, -3; 1, 0", "[[4, -3], [1, 0]]"),
        CLEAN.replace('"4, -3; 1, 0"', "[[4, -3], [1, 0]]"),
        CLEAN.replace("4, -3;", "4, −3;"),
        CLEAN.replace('"2; 0"', "[2, 0]"),
        CLEAN.replace("/**", "mfr_node"),
    ],
    ids=lambda _: "",
)
def test_a_variant_gives_the_clean_result(simulate, data):
    clean = simulate(CLEAN)
    assert clean[0] == 0 and simulate(data) == clean


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('      B: "2; 0"\n', "", ["model.B", "missing"]),
        ("window:", "windwo:", ["controller.windwo", "Did you mean controller.window"]),
        ("1, 0", "1", ["model.A", "row"]),
        ("2; 0", "2; 0; 1", ["model.B", "3"]),
        ("[7.0, -3.0]", "[7.0]\n      x0: 1", ["line 13", "twice"]),
        ("[7.0, -3.0]", "[7.0, 1, 2]", ["simulation.x0", "one per state"]),
        ("0.02", ".nan", ["controller.dt", "finite"]),
        ("0.02", "0,02", ["controller.dt", "point"]),
        ("0.02", "-1", ["controller.dt", "more than zero"]),
        ("0.02", "", ["line 9", "controller.dt", "blank"]),
        ("4, -3", "1e999, -3", ["model.A", "finite"]),
        ("4, -3", "1/0, -3", ["model.A"]),
        ("4, -3", "k, -3", ["model.A", "k"]),
        ("4, -3", "__import__('os').getcwd(), -3", ["model.A"]),
        ("4, -3", "t.real, -3", ["model.A"]),
        ("4, -3", "9^9^9, -3", ["model.A"]),
        ("4, -3", "(" * 500 + "1" + ")" * 500 + ", -3", ["model.A"]),
        ("4, -3", "+".join(["t"] * 5000) + ", -3", ["model.A"]),
        ('4, -3; 1, 0"\n      B: "2; 0', LARGE, ["model.A", "64"]),
        ("0.02", "1e-6", ["controller.window", "200000"]),
        ("2.0", "1e9", ["simulation.duration"]),
        ("R: 0.0001", "R: 0", ["controller.R", "definite"]),
        ("R: 0.0001", "law: exactt", ["controller.law", "Did you mean exact"]),
        ("R: 0.0001", "track: [x3]", ["controller.track", "x3"]),
        ("R: 0.0001", 'kernel: "1 - s, 1; 0, 1 - s"', ["controller.kernel", "g(0)"]),
        ("R: 0.0001", 'kernel: "1 - s, s; 0, 1 - s"', ["controller.kernel", "g(T)"]),
        ("      dt", "\tdt", ["line 9", "spaces"]),
        ("  ros__parameters:\n", "", ["ros__parameters"]),
        (CLEAN, "", ["no parameters"]),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_bad_input_gets_status_2_and_one_message(simulate, old, new, words):
    status, out, err = simulate(CLEAN.replace(old, new))
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert [word for word in ["plant.yaml", *words] if word not in err] == []


def test_set_overrides_and_unsets(simulate):
    edited = CLEAN.replace("2; 0", "3; 1").replace("      R: 0.0001\n", "")
    assert simulate(CLEAN, "--set", "model.B=[3; 1]", "--set", "controller.R=") == simulate(edited)


@pytest.mark.parametrize("name", shipped_files())
def test_what_is_written_for_ros_reads_back_the_same(name):
    values = load_values(name)
    assert parse_sections(format_sections({"/**": values})) == {"/**": values}
