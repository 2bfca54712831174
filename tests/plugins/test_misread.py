"""Small files that stand for real ones which are easy to misread."""

import pytest

from tests.support import needs

P = "1.3.6.1.4.1.32473"
FOLDER = needs.SAMPLES / "misread"
RETIRED = {"attribute": ["retired"]}
# The file and its options, and some of the fields of each record that it must give.
RIGHT = {
    "meta-schema.ldif": {"P.1": {"name": "exBadge", "description": "Badge number"}, "P.2": "exDesk"},
    "table.adoc": {"P.1": {"name": "Serial", "type": ["Integer"]}, "P.2": "Colour", "P.3": "Size"},
    "fhir-valueset.json": {"2.999.1": {"name": "Colours", "ra": "Example Ltd"}},
    "fhir-naming.xml": {"2.999.1": {"name": "StaffNumber", "ra": "Example Ltd"}},
    "nested.md": {"P": "Example root", "P.1": "Devices", "P.1.1": "Sensors", "P.2": "People"},
    f"nested-under.md --under {P}": {"P.1": "Devices", "P.1.1": "Sensors", "P.1.2": "Pumps", "P.2": "People"},
    "tree.yaml": {"P": {"name": None}, "P.0": "modules", "P.0.1": "badge"},
    f"deep-under.csv --under {P}": {"P.1": "Lab", "P.1.2.1.1.30": "Badge"},
    "suffix.md": {"P.2": "Services", "P.2.1": "Directory", "P.2.1.1.1.7": "Person"},
    "parent-and-number.csv": {"P.1": "Lab", "P.1.2": "Bench"},
    "team-contact.csv": {"2.999.1": {"ra": "Security", "ra-email": ["pki@example.org"]}},
    "submitter.csv": {"2.999.10": {"name": "clinic", "ra": "Clinic", "ra-email": ["info@example.org"]}},
    "obsolete.mib": {"P": "ex", "P.1": RETIRED, "P.2": {"attribute": None}},
    "status-words.csv": {"2.999.1": RETIRED, "2.999.2": RETIRED, "2.999.3": {"attribute": None}},
    "blank-in-oid.ldif --skip-bad": {"2.999.2": "exGood"},
    "comment.json": {"2.999.1": "Lab", "2.999.2": "Shop", "2.999.3": "Yard"},
    "private-word.csv --skip-bad": {"2.999.1": "Private key usage", "2.999.3": "Shop"},
    "bare-quotes.tsv --under 2.999": {"2.999.1": "Lab", "2.999.2": '"Blue" Works Ltd', "2.999.3": "Shop"},
    "relative-oid.asn": {"2.999": "root", "2.999.5.1": "full"},
    "name-first.md": {"P.1": {"name": "policies", "description": "All policies"}, "P.1.1": "basic", "P.1.2": "strong"},
    "heading-then-oid.md": {"P.1": "Devices", "P.2": "People"},
    "arrays.json": {"2.999.1": "badge", "2.999.2": "desk"},
}  # fmt: skip


@pytest.mark.parametrize("command", RIGHT)
def test_it_gives_the_right_records(site, command):
    name, *options = command.split()
    site.run("import", FOLDER / name, *options)
    expected = {
        f"oid:{oid.replace('P', P)}": {"name": fields} if isinstance(fields, str) else fields
        for oid, fields in RIGHT[command].items()
    }
    records = site.records()
    assert records.keys() == expected.keys()
    assert {
        oid: {name: records[oid].get(name) for name in expected[oid]} for oid in records
    } == expected


def test_a_blank_in_an_oid_is_a_fault_at_its_line(site):
    assert (
        "blank-in-oid.ldif:2: the OID has a blank"
        in site.command("import", FOLDER / "blank-in-oid.ldif").stderr
    )


@pytest.mark.parametrize("options", [("--strict",), ("--duplicates", "refuse")])
def test_an_oid_that_is_given_twice_is_refused_with_both_lines(site, options):
    refused = site.command("import", FOLDER / "given-twice.md", *options)
    assert refused.exit_code == 1
    for part in ("oid:2.999.2", "given-twice.md:3", "given-twice.md:4"):
        assert part in refused.stderr
