"""Users' text cannot control a terminal."""

from hypothesis import given
from hypothesis import strategies as st

from hv_gym.base.text import printable

CONTROL_CODES = [*range(32), *range(127, 160)]
RIGHT_TO_LEFT_OVERRIDE = "\u202e"


@given(st.text(st.characters(max_codepoint=0x2100)))
def test_printable_text_has_no_control_characters(text):
    shown = printable(text + "\x1b\x9b\n" + RIGHT_TO_LEFT_OVERRIDE)
    assert not any(ord(character) in CONTROL_CODES for character in shown)
    assert RIGHT_TO_LEFT_OVERRIDE not in shown
