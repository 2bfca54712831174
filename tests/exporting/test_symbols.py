"""Symbols are legal and unique, and never come to mean another OID in silence."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.core.values import tree_order
from tests.exporting.samples import TAKEN, WITH_SYMBOLS, exported, symbols

TOP = "2.999"
# From each target's grammar, and not from the exporters.
LEGAL = {
    "openssl": r"[A-Za-z][A-Za-z0-9_-]*",
    "ldap": r"[A-Za-z][A-Za-z0-9-]*",
    "mib": r"[a-z][A-Za-z0-9]{0,63}",
    "asn1": r"[a-z](?:-?[A-Za-z0-9])*",
    "python": r"[A-Z][A-Z0-9_]*",
    "c": r"OID(?:_[A-Z0-9]+)*",
    "go": r"[A-Z][A-Za-z0-9_]*",
    "java": r"[A-Z][A-Z0-9_]*",
}


def named(names):
    return {f"{TOP}{arcs}": {"name": name} if name else {} for arcs, name in names.items()}


@pytest.mark.parametrize(
    ("name", "spelt"),
    [
        ("acmeUserId", "acmeUserId acmeUserId acmeUserId acmeUserId ACME_USER_ID OID_ACME_USER_ID AcmeUserId"),
        ("id-kp-x", "id-kp-x id-kp-x idKpX id-kp-x ID_KP_X OID_ID_KP_X IdKpX"),
        ("FOO_BAR", "FOO_BAR fooBar fooBar fooBar FOO_BAR OID_FOO_BAR FooBar"),
        ("Größe", "teamGrosse teamGrosse teamGrosse teamGrosse TEAM_GROSSE OID_TEAM_GROSSE TeamGrosse"),
        ("E-mail", "teamEMail teamEMail teamEMail teamEMail TEAM_E_MAIL OID_TEAM_E_MAIL TeamEMail"),
        ("Отдел IT", "team7_5 team7-5 team7x5 team7-5 TEAM_7_5 OID_TEAM_7_5 Team7_5"),
    ],
)  # fmt: skip
def test_a_name_is_adapted_to_each_target(name, spelt):
    records = named({"": "Acme", ".1": "Team", ".1.7.5": name})
    found = [symbols(form, records, TOP)[f"{TOP}.1.7.5"] for form in WITH_SYMBOLS[:-1]]
    assert found == spelt.split()


@pytest.mark.parametrize(
    ("name", "symbol"),
    [
        ("Łódź's café", "LODZS_CAFE"),
        ("HTTPServer OIDs", "HTTP_SERVER_OIDS"),
        ("3Com", "OID_3_COM"),
        ("X.509v3 policy™", "X_509V3_POLICY"),
        ("2024", "ACME_1"),
        ("???", "ACME_1"),
    ],
)
def test_words_are_found_in_prose(name, symbol):
    assert symbols("java", named({"": "Acme", ".1": name}), TOP)[f"{TOP}.1"] == symbol


def test_an_identifier_comes_before_the_name_and_gets_no_prefix():
    records = named({".1": "Team"}) | {f"{TOP}.1.1": {"name": "People", "identifier": ["user"]}}
    assert symbols("python", records, TOP)[f"{TOP}.1.1"] == "USER"


def test_cousins_with_one_name_do_not_clash():
    warned = []
    records = named({"": "Acme", ".1": "PKI", ".1.1": "test", ".2": "LDAP", ".2.1": "test"})
    found = symbols("python", records, TOP, warn=warned.append)
    assert list(found.values()) == ["ACME", "PKI", "PKI_TEST", "LDAP", "LDAP_TEST"]
    assert warned == []


def test_a_branch_without_a_record_at_its_top_names_the_nameless_by_their_numbers():
    assert symbols("go", named({".4": "", ".4.1": ""}), TOP) == {
        f"{TOP}.4": "Oid2_999_4",
        f"{TOP}.4.1": "Oid2_999_4_1",
    }


@pytest.mark.parametrize(
    ("form", "names", "warning"),
    [
        ("python", ("userId", "user-id"), "USER_ID_3_2, since USER_ID is taken by 2.999.1"),
        ("ldap", ("userId", "userID"), "userID3-2, since userID is taken by 2.999.1"),
        ("ldap", ("a", "olcfgAt"), "olcfgAt3-2, since olcfgAt is reserved in this format"),
        ("openssl", ("a", "commonName"), "commonName3_2, since commonName is reserved in this format"),
        ("mib", ("a", "Enterprises"), "enterprises3x2, since enterprises is reserved in this format"),
        ("asn1", ("a", "itu-t"), "itu-t3-2, since itu-t is reserved in this format"),
    ],
)  # fmt: skip
def test_a_clash_is_reported_once(form, names, warning):
    warned = []
    twice = "{% for node in branch %}{% endfor %}" * 2
    exported(form, named({".1": names[0], ".3.2": names[1]}), TOP, twice, warned.append)
    assert warned == [f"{TOP}.3.2 is called {warning}"]


def test_a_symbol_that_is_too_long_is_cut_and_ends_in_its_arcs():
    found = symbols("mib", named({".1": "a" * 70, ".12": "a" * 70}), TOP)
    assert list(found.values()) == ["a" * 62 + "1", "a" * 61 + "12"]


@pytest.mark.parametrize("start", ["a", "aa"])
def test_a_cut_leaves_no_hyphen_before_the_arcs(start):
    assert symbols("asn1", named({".1": start + "-a" * 120}), TOP)[f"{TOP}.1"].endswith("-a1")


def test_arcs_that_are_too_long_for_a_suffix_give_way_to_a_digest():
    (symbol,) = symbols("mib", named({".123456789" * 8: ""}), TOP).values()
    assert re.fullmatch(r"oid2x999[0-9x]{1,56}", symbol)


def test_a_suffixed_symbol_that_is_taken_too_gets_another():
    found = symbols("python", named({".1": "A", ".2": "A 3", ".3": "A"}), TOP)
    assert re.fullmatch(r"A_\d{6,}", found[f"{TOP}.3"])


NAMES = st.one_of(
    st.sampled_from(["", "a", "A", "a1", "a 1", "A_1", "a-b", "aB", "a b", "Oid", "oid 2 999 1"]),
    st.sampled_from([*TAKEN.split(), "a" * 64, "aB" * 120, "a-" * 120 + "a"]),
    st.text("aAbB12 -_.'é'ßЖ", max_size=6),
    st.text(max_size=4),
)
ARCS = st.lists(st.sampled_from(["0", "1", "2", "11", "9" * 9]), max_size=5)
TREES = st.dictionaries(
    ARCS.map(lambda arcs: "".join(f".{arc}" for arc in arcs)), NAMES, min_size=1, max_size=12
).map(named)
FORMS = st.sampled_from(WITH_SYMBOLS)


@given(FORMS, TREES, st.sampled_from(["", TOP]))
@settings(max_examples=200)
def test_symbols_are_legal_and_unique(form, records, under):
    found = symbols(form, records, under)
    assert found.keys() == records.keys()
    assert [s for s in found.values() if not re.fullmatch(LEGAL[form], s)] == []
    fold = str.lower if form in ("ldap", "mib") else str
    assert len(set(map(fold, found.values()))) == len(records)


@given(FORMS, TREES, st.data())
def test_a_new_leaf_changes_nothing_before_it_and_nothing_in_silence(form, records, data):
    parent = data.draw(st.sampled_from([TOP, *records]))
    new, name = f"{parent}.5", data.draw(NAMES | st.sampled_from([f.get("name", "") for f in records.values()]))  # fmt: skip
    warned = []
    before = symbols(form, records, TOP)
    after = symbols(form, records | {new: {"name": name}}, TOP, warn=warned.append)
    changed = [oid for oid in before if before[oid] != after[oid]]
    assert all(tree_order(oid.split(".")) > tree_order(new.split(".")) for oid in changed)
    if changed:
        assert any(each.startswith(f"{changed[0]} is called") for each in warned)
