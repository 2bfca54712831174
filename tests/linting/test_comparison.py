import pytest


def table(*rows):
    return "\n".join(["OID,Name,Description,Status,Other name", *rows, ""])


def compare(folder, old, new, name="a.csv"):
    folder.commit({name: old})
    folder.write({name: new})
    found = folder.findings(name, "--base", "HEAD")
    return [" ".join([f["kind"], *f["identifiers"]]).replace("oid:2.999", "") for f in found]


CHANGES = {
    "mended, retired and added": (
        ["2.999.1,Buld system,Old", "2.999.2,Printers", "2.999.3,Reserved", "2.999.4,Unused"],
        [
            *("2.999.1,Build system,New", "2.999.2,Printers (obsolete: use 5),,retired"),
            *("2.999.3,Scanners", "2.999.5,Printers"),
        ],
        [],
    ),
    "removed": (["2.999.1,One", "2.999.2,Two"], ["2.999.1,One"], ["removed .2"]),
    "redefined": (["2.999.1,Policy v1,Same"], ["2.999.1,Policy v2,Same"], ["redefined .1"]),
    "redefined while retired": (["2.999.1,One"], ["2.999.1,Two,,retired"], ["redefined .1"]),
    "revived": (["2.999.1,One,,retired"], ["2.999.1,One"], ["revived .1"]),
    "renumbered": (["2.999.1,One"], ["2.999.2,One"], ["renumbered .1 .2"]),
    "renumbered and mended": (["2.999.1,Buld"], ["2.999.2,Build"], ["renumbered .1 .2"]),
    "swapped, though spelt alike": (
        ["2.999.1,Trial", "2.999.2,Trail"],
        ["2.999.1,Trail", "2.999.2,Trial"],
        ["renumbered .2 .1", "renumbered .1 .2"],
    ),
    "a branch": (
        ["2.999.1,Lab", "2.999.1.1,Kit", "2.999.1.2,Buld", "2.999.1.3,Lost", "2.999.3.1,Kit"],
        ["2.999.2,Lab", "2.999.2.1,Kit", "2.999.2.2,Build", "2.999.3.1,Kit"],
        ["renumbered .1 .2", "removed .1.3"],
    ),
    "a branch without a record at its top": (
        ["2.999.1.1,One", "2.999.1.2,Two"],
        ["2.999.2.1,One", "2.999.2.2,Two"],
        ["renumbered .1.1 .2.1"],
    ),
    "renamed with other-name": (["2.999.1,One"], ["2.999.1,Two,,,Zero; One"], []),
    "renamed with formerly": (["2.999.1,Old one"], ["2.999.1,Two,Formerly 'Old one'. Ours."], []),
    "formerly something else": (["2.999.1,v1"], ["2.999.1,Two,formerly v10"], ["redefined .1"]),
    "a clash is mended": (["2.999.1,One", "2.999.1,Two"], ["2.999.1,Two", "2.999.2,One"], []),
    "a faulty field": (["2.999.1,One"], ["2.999.1,One", "2.999.x,Two"], ["invalid"]),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_of_a_table(folder, change):
    old, new, expected = CHANGES[change]
    assert compare(folder, table(*old), table(*new)) == expected


@pytest.mark.parametrize(
    ("name", "text", "renamed"),
    [
        ("a.txt", "{} = 2.999.1\nother = 2.999.2\n", "# formerly server\nclient"),
        ("a.md", "# OIDs\n\n- 2.999.1 - {}\n", "client: formerly server"),
        ("a.schema", "attributetype ( 2.999.1 NAME {} )\n", "( 'client' 'server' )"),
        ("a.yaml", "- oid: 2.999.1\n  name: {}\n", "client\n  other-name: server"),
        (
            "a.mib",
            "A-MIB DEFINITIONS ::= BEGIN\n{} OBJECT IDENTIFIER ::= {{ enterprises 9 }}\nEND\n",
            "-- formerly server\nclient",
        ),
    ],
)
def test_a_rename_must_be_declared(folder, name, text, renamed):
    quote = "'" if name == "a.schema" else ""
    old, new = (text.format(f"{quote}{word}{quote}") for word in ("server", "client"))
    assert [each.split()[0] for each in compare(folder, old, new, name)] == ["redefined"]
    folder.write({name: text.format(renamed)})
    assert folder.findings(name, "--base", "HEAD") == []


def test_a_moved_branch_is_named(folder):
    folder.commit({"a.csv": table("2.999.1.5,Lab", "2.999.1.5.1,Kit")})
    folder.write({"a.csv": table("2.999.2.5,Lab", "2.999.2.5.1,Kit")})
    assert folder.run("a.csv", "--base", "HEAD").stdout == (
        "a.csv:2: 'Lab' was oid:2.999.1.5 at HEAD, and is now oid:2.999.2.5,"
        " with 1 record below it [renumbered]\n"
    )


def test_a_number_that_was_given_out_stays_so(folder):
    one, two, three = (f'["oid:2.999.{n}"]\nname = "Name {n}"\n' for n in (1, 2, 3))
    ended = [f'# given out: "oid:2.999.{n}" = {{ removed = true }}\n' for n in (1, 2, 4)]
    found = compare(folder, one + three + ended[1] + ended[2], two + three + ended[0], "a.toml")
    assert found == ["revived .2", "removed .4"]


def test_a_record_without_a_name_may_be_reworded_but_not_replaced(folder):
    text = '["oid:2.999.1"]\ndescription = "{}"\n["oid:2.999.2"]\ndescription = "{}"\n'
    old = text.format("For the printers", "For the scanners")
    new = text.format("All printers in the lab", "For the doors")
    assert compare(folder, old, new, "a.toml") == ["redefined .2"]


def test_a_record_that_is_written_but_not_read_is_not_removed_as_well(folder):
    old = "".join(f'["oid:2.999.{n}"]\nname = "Name {n}"\n' for n in (1, 2, 3))
    new = old.replace('1"\n', "1\n").replace("2.999.3", "2.999.4").replace("Name 3", "Other")
    assert compare(folder, old, new, "a.toml") == ["invalid", "removed .3"]
    ignoring = folder.places("a.toml", "--base", "HEAD", "--ignore", "invalid")
    assert ignoring == ["a.toml:1 removed", "a.toml:5 removed"]


def test_a_repeated_key_at_the_base_may_be_mended_either_way(folder):
    old = "2.999.1: One\n2.999.1: Two\n"
    assert compare(folder, old, old.replace("1: One", "2: One"), "a.yaml") == []


def test_a_file_that_cannot_be_parsed_has_not_lost_its_records(folder):
    text = '[{"oid": "2.999.1", "name": "One"}]'
    assert compare(folder, text, text.replace(",", "").replace("2.999.1", "x"), "a.json") == [
        "invalid"
    ]


def test_an_arc_that_is_named_in_passing_is_no_record_and_covers_none(folder):
    module = (
        "A-MIB DEFINITIONS ::= BEGIN\n{}\nlab OBJECT IDENTIFIER ::= {{ enterprises {} 1 }}\nEND\n"
    )
    arc = "{} OBJECT IDENTIFIER ::= {{ enterprises 9 }}".format
    assert compare(folder, module.format("", "ours(9)"), module.format("", "9"), "a.mib") == []
    old, new = (module.format(arc(name), "ours(9)") for name in ("server", "client"))
    assert compare(folder, old, new, "a.mib") == ["redefined oid:1.3.6.1.4.1.9"]


def test_an_old_identifier_or_a_neighbours_remark_declares_no_rename(folder):
    text = "OID,Name,Identifier,Notes\n2.999.1,Old,old,formerly Server\n2.999.2,{},server\n"
    assert compare(folder, text.format("Server"), text.format("Client")) == ["redefined .2"]
