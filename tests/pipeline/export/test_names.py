"""Text from the user cannot become code."""

import json
import re

import pytest
from hypothesis import given, strategies

import intersample as isa
from intersample.pipeline.export.names import checked_name, quoted

MALFORMED = ["", "2x", "a-b", "a b", "a\n", "é", "_a", "a_", "a__b", "a" * 41, None]


@pytest.mark.parametrize("name", [*MALFORMED, "int", "class", "pid", "uint8", "atomic"])
def test_a_name_that_c_cannot_take_is_refused(name):
    with pytest.raises(isa.InputError, match=re.escape(f"name is {name!r}")):
        checked_name(name)


@pytest.mark.parametrize("name", ["x", "Motor_2", "pid_loop", "interval", "a" * 40])
def test_other_names_are_taken(name):
    assert checked_name(name) == name


@given(strategies.text('*/?\\"\n\r\0\x7fu é\u2028'))
def test_quoted_text_reads_back_and_has_no_mark_of_c(text):
    assert json.loads(written := quoted(text)) == text
    assert re.fullmatch('"[ -~]*"', written)
    assert not any(mark in written for mark in ("*/", "/*", "??"))
