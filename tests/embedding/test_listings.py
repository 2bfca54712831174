import pytest

from gateway import InvalidIdentifier
from tests.support.sites import STAFF, TOKEN, Site

RECORDS = """
["oid:2.9"]
["oid:2.9.1"]
name = "Garden gate"
["oid:2.9.2"]
name = "Garden shed"
access = "hidden"
readers = "staff"
["oid:2.9.3"]
access = "redacted"
["oid:2.9.3.1"]
["oid:2.9.10"]
oidip-service = "127.0.0.1:1"
["xri://=a"]
service.uri = "http://a/"
["xri://=a*expired"]
expires = 2001-01-01T00:00:00Z
["xri://=a*new"]
"""


@pytest.fixture
def site(lab):
    site = Site(lab.folder / "own", STAFF)
    site.load(RECORDS)
    return site


def identifiers(listing):
    return [record.identifier for record in listing.records]


def test_a_search_finds_what_its_reader_may_see(program, site):
    assert identifiers(program(site).search("garden")) == ["oid:2.9.1"]
    reader = program(site, tokens=[TOKEN])
    assert identifiers(reader.search("garden")) == ["oid:2.9.1", "oid:2.9.2"]
    assert reader.search("garden", 1).more
    assert reader.search("gardne").notices == ("Did you mean garden?",)


def test_children_come_in_pages(program, site):
    asker = program(site)
    first = asker.children("2.9", 2)
    assert identifiers(first) == ["oid:2.9.1", "oid:2.9.3"]
    assert first.more
    rest = asker.children("2.9", 2, after="oid:2.9.3")
    assert identifiers(rest) == ["oid:2.9.10"]
    assert not rest.more
    assert "oid:2.9.2" in identifiers(asker.children("2.9", readers={"staff"}))
    below_xri = asker.children("=a", 1)
    assert identifiers(below_xri) == ["xri://=a*new"]
    assert below_xri.notices == ()


def test_no_list_is_empty_for_a_reason_that_it_does_not_give(program, site):
    asker = program(site)
    assert "confidential" in asker.children("2.9.3").notices[0]
    assert "delegated" in asker.children("2.9.10.5").notices[0]
    for absent in ("2.9.2", "2.9.4"):
        with pytest.raises(InvalidIdentifier, match="there is no record at or below"):
            asker.children(absent)
    with pytest.raises(InvalidIdentifier, match="after must be"):
        asker.children("2.9", after="2.8.1")
    with pytest.raises(ValueError, match="at least 1"):
        asker.search("garden", 0)
    with pytest.raises(ValueError, match="this resolver asks a server"):
        program(site, server="127.0.0.1:1").children("2.9")
