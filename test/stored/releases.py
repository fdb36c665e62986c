"""What each release stored. These folders are added, and never edited."""

import json
from pathlib import Path

import pytest

STORED = Path(__file__).parent
RELEASES = sorted(STORED.glob("release_*"))


def entries(file, section):
    """Return (folder, name, value) as test parameters, for each release that has the section."""
    return [
        pytest.param(release, name, value, id=f"{release.name}-{name}")
        for release in RELEASES
        for name, value in json.loads((release / file).read_text()).get(section, {}).items()
    ]
