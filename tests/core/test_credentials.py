from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.core.credentials import _cut_credentials, without_credentials

PIECES = ("Auth", "toKen", "acce\u017fs_", "BEARER", "%61uth", "%2561", "http://", "me@", "+", " ")
PIECES += ("$", "?", "=", ":", "oid:2.999", "0123456789", "abcdeABCDE", "a" * 29, "é")


@settings(max_examples=1000)
@given(st.lists(st.sampled_from(PIECES), max_size=5).map("".join))
def test_the_quick_test_lets_nothing_by_that_the_patterns_would_cut(text):
    assert without_credentials(text) == _cut_credentials(text)
