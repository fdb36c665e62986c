"""What is written reads back the same, in our parser and in PyYAML."""

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from mfr_controller.config.files import parse_sections
from mfr_controller.config.writer import format_commented, format_sections, write_new
from mfr_controller.errors import InputError

NUMBERS = st.floats(allow_nan=False)


@settings(max_examples=40)
@given(st.lists(st.text().filter(lambda name: ";" not in name), min_size=1), st.text(), NUMBERS)
def test_names_stay_text_and_paragraphs_stay_comments(names, paragraph, number):
    values = {"model.states": names, "controller.dt": number, "model.constants.a": [number]}
    text = format_commented(values, [paragraph], {"controller.dt": "the period"})
    assert parse_sections(text) == parse_sections(format_sections({"/**": values}))
    assert parse_sections(text) == {"/**": values}
    nested = {
        "model": {"states": names, "constants": {"a": [number]}},
        "controller": {"dt": number},
    }
    assert yaml.safe_load(text) == {"/**": {"ros__parameters": nested}}


def test_an_existing_file_is_kept(tmp_path):
    write_new(tmp_path / "a.yaml", "first")
    with pytest.raises(InputError, match=r"a\.yaml: File exists"):
        write_new(tmp_path / "a.yaml", "second")
    assert (tmp_path / "a.yaml").read_text() == "first"
