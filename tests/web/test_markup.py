from hypothesis import given
from hypothesis import strategies as st
from twisted.web.template import flattenString, tags

from gateway.core.deferreds import result_now
from gateway.web.markup import to_markup


@given(st.text("<>&\"' a\n=/é"))
def test_text_and_attributes_are_escaped_as_twisted_escapes_them(text):
    content = [tags.p(text, [tags.input(value=text), (text,)], title=text), tags.textarea(text)]
    assert to_markup(content, "/").html.encode() == result_now(flattenString(None, content))


def test_only_links_into_the_site_are_made_relative_to_the_page():
    links = [tags.a(href=url) for url in ("./", "tree", "mailto:a@x.example")]
    assert to_markup(links, "/a/b/c").html == (
        '<a href="../../"></a><a href="../../tree"></a><a href="mailto:a@x.example"></a>'
    )
