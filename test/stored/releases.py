"""What each release stored. These folders are added, and never edited."""

import json
from pathlib import Path

import pytest

RELEASES = sorted(Path(__file__).parent.glob("release_*"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def section(file, name):
    """A release lacks the sections for what came after it."""
    return json.loads(file.read_text()).get(name, {})


def each_entry(file, name):
    """Run a test with (release, name, stored), for every entry of a section in every release."""
    cases = [
        pytest.param(release, key, stored, id=f"{release.name}-{key}")
        for release in RELEASES
        for key, stored in section(release / file, name).items()
    ]
    return pytest.mark.parametrize(("release", "name", "stored"), cases)
