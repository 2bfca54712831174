import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway import InvalidIdentifier
from gateway.protocols.xri.syntax.equivalence import authority_of, equivalent, join, steps_of
from gateway.protocols.xri.syntax.normal_forms import from_iri, from_uri, to_iri, to_uri
from gateway.protocols.xri.syntax.parser import parse, parse_reference

# XRI-normal; URI-normal, where it differs; the root and the qualified sub-segments.
VALID = [
    ("=example", None, "= *example"),
    ("@Example*Sub/Path", None, "@ *Example *Sub"),
    ("@*a*b", None, "@ *a *b"),
    ("@!1!2*c", None, "@ !1 !2 *c"),
    ("!!1000!12", None, "! !1000 !12"),
    ("@(+a)", None, "@ *(+a)"),
    ("@example*internal/foo", None, "@ *example *internal"),
    (
        "(http://www.example.com)*internal/foo",
        "(http:%2F%2Fwww.example.com)*internal/foo",
        "(http://www.example.com) *internal",
    ),
    (
        "@a*(http://e.example/x?y#z)/p",
        "@a*(http:%2F%2Fe.example%2Fx%3Fy%23z)/p",
        "@ *a *(http://e.example/x?y#z)",
    ),
    ("@a/(+b/(+c/d))*e", "@a/(+b%2F(+c%2Fd))*e", "@ *a"),
    ("@a/(+b/(+c/d)/e)", "@a/(+b%2F(+c%2Fd)%2Fe)", "@ *a"),
    ("=a%20b", "=a%2520b", "= *a%20b"),
    ("=a/b%2Fc", "=a/b%252Fc", "= *a"),
    ("@a*(@b/c%2Fd)", "@a*(@b%2Fc%252Fd)", "@ *a *(@b/c%2Fd)"),
    ("@a/b?q=(x/y)#f", None, "@ *a"),
    ("@a?x=%41", "@a?x=%2541", "@ *a"),
    ("=é", "=%C3%A9", "= *é"),
    ("=𠀀", "=%F0%A0%80%80", "= *𠀀"),
    (
        "$res*schema/XRIDescriptor*($v/2.0)",
        "$res*schema/XRIDescriptor*($v%2F2.0)",
        "$ *res *schema",
    ),
    ("=a;b,c&d'e", None, "= *a;b,c&d'e"),
    ("@a**b", None, "@ *a * *b"),
    ("user@example.com:8080/a*b", None, ""),
    ("[::1]:80/a", None, ""),
    ("résumé.example/a", "r%C3%A9sum%C3%A9.example/a", ""),
]


@pytest.mark.parametrize(("text", "uri_normal", "parts"), VALID)
def test_parts_and_normal_forms(text, uri_normal, parts):
    xri = parse(text)
    assert xri == parse(f"XRI://{text}")
    assert [*filter(None, [xri.root]), *xri.sub_segments] == parts.split()
    assert to_uri(str(xri)) == f"xri://{uri_normal or text}"
    assert from_uri(to_uri(text)) == from_iri(to_iri(text)) == text


@pytest.mark.parametrize(
    "text",
    [
        *("!a", "!*a", "=a b", "=a@b", "=a+b", "@a/+b", "=a(b)", "=a*(b)c", "=a*(b", "=a*(b)(c)"),
        *("(mailto:j@e.example)home", "=a%zz", "", "xri:@a", "=a\u202eb", "=a?\n", "=a)"),
        "=" + "(=" * 17 + ")" * 17,
    ],
)
def test_errors(text):
    with pytest.raises(InvalidIdentifier):
        parse(text)


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ("=ﬁ", "=FI", True),
        ("=fi", "xri://=*fi", True),
        ("=a＊b", "=a*b", True),
        ("=a%EF%BC%8Ab", "=a*b", False),
        ("=É", "=%c3%a9", True),
        ("=a%2f", "=%41%2F", True),
        ("=a/b", "=a/*b", True),
        ("=a/b/../c/.", "=a/c/", True),
        ("=a*(xri://+B)", "=a*(+*b)", True),
        ("=(HTTP://E.example/A)", "=(http://e.example/A)", True),
        ("=(http://e.example/A)", "=(http://e.example/a)", False),
        ("=a/B", "=a/b", False),
        ("=a*x", "=a!x", False),
        ("=a", "=a/", False),
        ("=a?Q", "=a?q", False),
    ],
)
def test_equivalence(one, other, same):
    assert equivalent(parse(one), parse(other)) is same


@pytest.mark.parametrize(
    ("base", "reference", "result"),
    [
        ("@a*b/c/d?q", "e", "@a*b/c/e"),
        ("@a*b/c/d?q", "../e", "@a*b/e"),
        ("@a*b/c/d?q", "*(+x/y)", "@a*b/c/*(+x/y)"),
        ("@a*b/c/d?q", "#f", "@a*b/c/d?q#f"),
        ("@a*b/c/d?q", "=z/./y", "=z/y"),
        ("@a/(+b/c)", "d", "@a/d"),
        ("@a", "d", "@a/d"),
    ],
)
def test_relative_references(base, reference, result):
    assert str(join(parse(base), parse_reference(reference))) == f"xri://{result}"


PIECES = [*"=@!*()/?#:.aB", "é", "ß", "＊", "%2F", "%41", "%EF%BC%85", "(+a)", "($-x)", "(h://e/)"]


@given(st.lists(st.sampled_from(PIECES), max_size=8).map("".join))
def test_whatever_parses_survives_its_forms_and_has_stable_keys(rest):
    try:
        xri = parse("=" + rest)
        steps = steps_of(xri)
    except InvalidIdentifier:
        return
    assert parse(from_uri(to_uri(str(xri)))) == xri
    assert steps_of(parse(authority_of(steps))) == steps
