"""The streaming reader agrees with the standard library's, wherever its window happens to end."""

import io
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.files.json_portfolio import json_items
from app.files.reading import InvalidFile, MalformedFile

VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(max_size=30),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=3),
    max_leaves=6,
)


class Trickle(io.StringIO):
    """Gives a few characters at a time."""

    step = 1

    def read(self, size=-1):
        return super().read(self.step)


def read(text, step=1 << 16, longest_item=1_000_000):
    source = Trickle(text)
    source.step = step
    return [json.loads(item.request) for item in json_items(source, longest_item)]


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(st.lists(VALUES, max_size=5), st.integers(1, 40), st.sampled_from([None, 2]))
def test_items_survive_any_window(items, step, indent):
    assert read(json.dumps({"items": items}, indent=indent), step) == items


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1"),
        ('{"items": [1,\n2,\n]}', "comma before '\\]' on line 3"),
        ('{"items": [{"a": 1}', "Expecting ','"),
        ('{"items": [{"a" 1}]}', "Expecting ':'"),
        ('{"items": []} x', "Extra data"),
        ('{"items": [], "items": []}', "given twice"),
        ('{"items": [' + "[" * 100_000, "Nested too deeply"),
    ],
    ids=lambda text: text[:30],
)
def test_broken_json_is_refused_with_its_line(text, message):
    with pytest.raises(MalformedFile, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "field"), [("[]", "items"), ("{}", "items"), ('{"items": 1}', "items"), ('{"item": []}', "item")]
)
def test_another_shape_is_refused_by_field(text, field):
    with pytest.raises(InvalidFile) as refusal:
        read(text)
    assert refusal.value.problem["errors"][0]["field"] == field


def test_an_endless_item_is_refused():
    with pytest.raises(InvalidFile, match="longer than 100 bytes"):
        read('{"items": ["' + "x" * 1000, step=50, longest_item=100)
