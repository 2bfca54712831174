import json
import re
from contextlib import closing

from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.core.values import tree_order
from gateway.core.views import Views
from gateway.protocols.oidip.oid.well_known import well_known_oids
from gateway.protocols.oidip.records import check_fields
from gateway.records.findings import Diagnostics
from gateway.registry.engines.location import connect
from gateway.registry.reading.snapshot import SqlSnapshot
from gateway.service import load_config, load_namespaces
from tests.support import needs
from tests.support.processes import run
from tests.support.sites import ALLOW, Site

ON = 'registry = {database = "r.db", well_known = true}\n'


def test_they_are_served_unless_a_database_is_named_and_always_complete_the_notation(lab):
    records = '["oid:1.3.6.1.4.1.32473"]\nidentifier = "acme"'
    gateways = [lab.gateway(records, text) for text in ("[registry]", ON, "")]
    assert [g.fields("oid:2.5.4.3").get("name") for g in gateways] == [["commonName"]] * 2 + [None]
    assert {" ".join(g.fields("oid:1.3.6.1.4.1.32473")["asn1-notation"]) for g in gateways} == {
        "{iso(1) identified-organization(3) dod(6) internet(1) private(4) enterprise(1) acme(32473)}"
    }
    assert list(gateways[0].records()) == ["oid:1.3.6.1.4.1.32473"]


def test_they_shadow_no_delegation_and_outrank_no_record(lab):
    far = lab.gateway('["oid:2.5.4.3"]\nname = "Far"')
    records = (
        f'["oid:2.5.4"]\noidip-service = "{far.address()}"\n["oid:2.5.29.15"]\nname = "Ours"\n'
    )
    records += '["oid:2.999.1.2.3.4"]\nname = "sysDescr"\n["oid:1.3"]\naccess = "redacted"\n'
    near = lab.gateway(records, ON + ALLOW + "oidip.follow_referrals = true")
    assert near.fields("oid:2.5.4.3")["name"] == ["Far"]
    assert "Far" in near.get("/lookup?q=commonName").text
    assert "subordinate" not in near.fields("oid:2.5.4")
    assert near.fields("oid:1.3.6")["object"] == ["oid:1.3"]
    ours = near.fields("oid:2.5.29.15")
    assert (ours["name"], "defined-in" in ours) == (["Ours"], False)
    assert ">2.999.1.2.3.4</code>" in near.get("/lookup?q=sysDescr").text
    near.publish('["oid:2.999.1.2.3.4"]\nname = "sysDescr"')
    first = near.run("search", "sysDescr", "--format", "json").stdout.splitlines()[:2]
    assert [json.loads(line)["id"] for line in first] == [
        "oid:2.999.1.2.3.4",
        "oid:1.3.6.1.2.1.1.1",
    ]


def test_all_that_openssl_names_is_there_and_valid():
    known = well_known_oids()
    listed = run(needs.program("openssl"), "list", "-objects").stdout
    version = run("openssl", "version").stdout
    # The list cuts long numbers short, and later versions know more.
    pairs = re.findall(r"^(\S+) = (?:.*, )?([0-9.]{3,24})$", listed, re.M)
    lacking = [
        name for name, oid in pairs if name not in known.names.get(tuple(oid.split(".")), ())
    ]
    assert len(set(lacking) - {"uid"}) <= (0 if " 3.0." in version else len(pairs) // 3)
    for record in known.records.values():
        diagnostics = Diagnostics()
        assert check_fields(record.fields, True, diagnostics) == record.fields
        assert record.fields.keys() - {"identifier"} == {"name", "defined-in"}


ARCS = [
    "2",
    "2.0",
    "2.5",
    "2.5.2",
    "2.5.4",
    "2.5.4.3.1",
    "2.5.5",
    "2.5.8.3",
    "2.5.7.1",
    "2.5.99",
    "2.7",
]


def test_pages_of_children_merge_both_kinds(tmp_path):
    site = Site(tmp_path, ON)
    config = load_config(site.config)
    namespaces = load_namespaces(config)

    @settings(max_examples=25)
    @given(
        st.dictionaries(
            st.sampled_from(ARCS), st.sampled_from(["public", "public", "hidden"]), min_size=1
        )
    )
    def check(stored):
        site.load(
            "".join(f'["oid:{oid}"]\naccess = "{access}"\n' for oid, access in stored.items()),
            "--force",
        )
        hidden = [oid for oid in stored if stored[oid] == "hidden"]
        shown = [oid for oid in stored if not any(f"{oid}.".startswith(f"{h}.") for h in hidden)]
        visible = {*well_known_oids().records, *(tuple(oid.split(".")) for oid in shown)}
        with closing(connect(config.database)) as database:
            view = Views(SqlSnapshot(database), namespaces, frozenset())["oid"]
            for under in [
                ("2",),
                ("2", "5"),
                ("2", "5", "8"),
                ("2", "5", "7"),
                ("2", "5", "4", "3"),
            ]:
                below = [s for s in visible if s[: len(under)] == under and s != under]
                nearest = [
                    s
                    for s in below
                    if not any(s[:n] in visible for n in range(len(under) + 1, len(s)))
                ]
                expected, parent = sorted(nearest, key=tree_order), view.path(under)[-1]
                for offset in range(len(expected) + 1):
                    page = view.children(parent, offset, 3, under)
                    assert [record.steps for record in page] == expected[offset : offset + 3]
                assert view.count(parent, under) == len(expected)
                for place, steps in enumerate(expected):
                    assert view.count(parent, under, steps) == place

    check()
