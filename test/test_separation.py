"""Tests and benchmarks share the product, and nothing else."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def imports(file):
    """Return the top-level names that a file imports."""
    names = []
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and not node.level:
            names.append(node.module)
    return {name.partition(".")[0] for name in names}


def test_no_test_imports_a_benchmark():
    assert [file for file in ROOT.glob("test/**/*.py") if "benchmarks" in imports(file)] == []


@pytest.mark.parametrize("folder", ["test", "benchmarks"])
def test_a_benchmark_imports_no_test_and_its_neighbours_only_through_the_package(folder):
    # Under pytest, what lies in test/ can be imported by its own name. `control` is also a library.
    names = {"test", *(path.stem for path in (ROOT / folder).iterdir())} - {"control"}
    for file in ROOT.glob("benchmarks/**/*.py"):
        assert not imports(file) & names and b"sys.path" not in file.read_bytes(), file
