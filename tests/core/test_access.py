"""What each reader group gets of protected records, and what counts as belonging to one."""

import hashlib

import pytest

from tests.support.clients import wait_until

GROUPS = ("ops", "devops", "opsec", "staff")
READERS = "".join(
    f'readers.{name}.tokens = ["sha256:{hashlib.sha256(f"key{name}".encode()).hexdigest()}"]\n'
    for name in GROUPS
)
NODE = 'node = {name = "Dairy", address = "Secret Road"}\n'


def member(*groups):
    return {"Authorization": "Bearer " + ",".join(f"key{name}" for name in groups)}


def protected(access, group="staff"):
    return f'access = "{access}"\nreaders = "{group}"\n'


@pytest.mark.parametrize("top", ["oid:", "oid:2.5"])
def test_redaction_covers_the_path_below_it(lab, top):
    records = f'["{top}"]\n{protected("redacted")}["oid:2.5.1"]\nname = "Secret"\n'
    records += f'["oid:2.5.1.1"]\nname = "Secret"\n{protected("redacted", "ops")}'
    gateway = lab.gateway(records, READERS)
    for oid in ("2.5.1", "2.5.1.1"):
        assert gateway.fields(f"oid:{oid}$auth=keystaff,keyops")["name"] == ["Secret"]
        # To pass a record's own barrier is not to pass its ancestor's.
        for line in (f"oid:{oid}", f"oid:{oid}$auth=keyops"):
            found = gateway.fields(line)
            assert (found["result"], found["attribute"]) == (["Found"], ["confidential"])
            assert "Secret" not in str(found)


def test_redaction_covers_the_services_of_an_xri_below_it(lab):
    records = f'["xri://=a"]\n{protected("redacted")}'
    gateway = lab.gateway(records + '["xri://=a*b"]\nservice.uri = "http://secret/"', READERS)
    assert "http://secret/" in gateway.get("/xri-proxy/=a*b", **member("staff")).texts("URI")
    reply = gateway.get("/xri-proxy/=a*b")
    assert (reply.texts("Resolved"), "secret" in reply.text) == (["=", "*a", "*b"], False)


@pytest.mark.parametrize("top", ["oid:", "oid:2.5"])
@pytest.mark.parametrize("path", ["/", "/lookup?q=oid:", "/lookup?q=2.5", "/oidip/oid/2.5"])
def test_redaction_covers_the_listings_below_it(lab, top, path):
    records = {"oid:2.5": 'name = "Secret"\n', "oid:2.5.1": 'name = "Secret"\n'}
    records[top] = records.get(top, "") + protected("redacted")
    gateway = lab.gateway("".join(f'["{k}"]\n{v}' for k, v in records.items()), READERS)
    assert "Secret" in gateway.get(path, **member("staff")).text
    text = gateway.get(path).text
    assert ("oid:2.5" in text, "Secret" in text) == (True, False)


@pytest.mark.parametrize("datasets", [1, 2])
def test_redaction_covers_the_names_below_it_in_a_search(lab, datasets):
    above = f'["oid:2.5"]\n{protected("redacted")}["iiidap:86"]\n{protected("redacted")}'
    below = f'["oid:2.5.1.1"]\nname = "Dairy"\n["iiidap:86.1.1"]\n{NODE}'
    gateway = lab.gateway(above, READERS)
    gateway.publish(*([above + below] if datasets == 1 else [below, "--dataset", "below"]))
    for path, hit in (("/lookup?q=dai", "oid:2.5.1.1"), ("/names?name=dairy", "86.1.1")):
        assert hit in gateway.get(path, **member("staff")).text
        for others in ({}, member("ops")):
            assert gateway.get(path, **others).status == 404


def test_a_record_that_becomes_protected_takes_its_branch_out_of_lookups_and_searches(lab):
    below = '["oid:2.5.1"]\nname = "Secret"\n["oid:2.5.2"]\nname = "Secret"\n'
    gateway = lab.gateway(f'["oid:2.5"]\n{below}', READERS)
    paths = ("/oidip/oid/2.5.1", "/oidip/oid/2.5.2", "/lookup?q=sec")
    assert all("Secret" in gateway.get(path).text for path in paths)
    gateway.publish(f'["oid:2.5"]\n{protected("hidden")}{below}')
    assert [gateway.get(path).status for path in paths] == [404] * 3


def test_the_protection_of_the_later_dataset_is_the_one_that_counts(lab):
    gateway = lab.gateway('["oid:2.5"]\nname = "Open"\n["oid:2.6"]', READERS)
    gateway.publish(f'["oid:2.5"]\n{protected("hidden")}', "--dataset", "later")
    gateway.publish('["oid:2.5.1"]\nname = "Secret"', "--dataset", "below")
    assert "Secret" in gateway.get("/lookup?q=sec", **member("staff")).text
    assert gateway.get("/lookup?q=sec").status == 404
    # A sibling goes first, so that the two share whatever is remembered of their ancestors.
    assert [gateway.get(f"/oidip/oid/{oid}").status for oid in ("2.6", "2.5")] == [200, 404]


@pytest.mark.parametrize("engine", ["sqlite", "postgres"])
@pytest.mark.parametrize("access", ["hidden", "redacted"])
def test_a_group_does_not_pass_for_one_with_a_like_name(lab, request, engine, access):
    database = request.getfixturevalue("postgres").new_database() if engine != "sqlite" else "r.db"
    records = '["oid:2.5"]\n' + "".join(
        f'["oid:2.5.{n}"]\nname = "Secret of {name}."\n{protected(access, name)}'
        for n, name in enumerate(GROUPS)
    )
    gateway = lab.gateway(records, f'{READERS}registry.database = "{database}"')
    wait_until(lambda: gateway.admin("/readyz").status == 200)
    for reader in GROUPS:
        for n, owner in enumerate(GROUPS):
            for path in (f"/oidip/oid/2.5.{n}", "/oidip/oid/2.5", "/lookup?q=secret"):
                text = gateway.get(path, **member(reader)).text
                assert (f"Secret of {owner}." in text) == (reader == owner), (reader, path)
            listed = f"oid:2.5.{n}" in gateway.ask(f"oid:2.5$auth=key{reader}")
            assert listed == (reader == owner or access == "redacted"), reader


def test_private_members_are_for_the_named_groups_only(lab):
    gateway = lab.gateway(
        f'["iiidap:86.1"]\nreaders = "ops"\n{NODE}', READERS + 'iiidap.readers = "staff"'
    )
    for path in ("/identifier/86.1", "/names?name=dairy", "/lookup?q=iiidap:86.1"):
        for group in GROUPS:
            text = gateway.get(path, **member(group)).text
            assert "Dairy" in text
            assert ("Secret Road" in text) == (group in ("ops", "staff")), (group, path)


def test_a_redacted_node_shows_not_even_its_public_members(lab):
    gateway = lab.gateway(
        f'["iiidap:86.1"]\n{protected("redacted", "ops")}{NODE}',
        READERS + 'iiidap.readers = "staff"',
    )
    assert "Dairy" in gateway.get("/identifier/86.1", **member("ops")).text
    for others in ({}, member("staff")):
        reply = gateway.get("/identifier/86.1", **others)
        assert (reply.status, "node" in reply.json) == (200, False)


@pytest.mark.parametrize("ra", ["ra", "ra1"])
def test_a_confidential_authority_is_for_the_records_own_readers_only(lab, ra):
    fields = f'{ra} = "Owner"\n{ra}-email = "secret@example.org"\n{ra}-attribute = "confidential"'
    gateway = lab.gateway(f'["oid:2.5"]\nreaders = "ops"\n{fields}', READERS)
    assert "secret@" in gateway.ask("oid:2.5$auth=keyops")
    for line in ("oid:2.5", "oid:2.5$auth=keydevops"):
        text = gateway.ask(line)
        assert ("Owner" in text, "secret@" in text) == (True, False)


def test_not_even_a_reader_is_told_how_a_record_is_protected(lab):
    gateway = lab.gateway(f'["oid:2.5"]\nname = "Secret"\n{protected("hidden")}', READERS)
    found = gateway.fields("oid:2.5$auth=keystaff")
    assert (found["name"], found.keys() & {"access", "readers"}) == (["Secret"], set())


WAYS = {
    "tcp": lambda gateway, tokens: gateway.ask(f"oid:2.5$auth={tokens}"),
    "whois": lambda gateway, tokens: gateway.ask(f"oid:2.5$auth={tokens}", "whois"),
    "query": lambda gateway, tokens: gateway.get(f"/oidip/oid/2.5?auth={tokens}").text,
    "bearer": lambda gateway, tokens: (
        gateway.get("/oidip/oid/2.5", Authorization=f"Bearer {tokens}").text
    ),
}


@pytest.mark.parametrize("way", WAYS)
def test_only_the_first_eight_tokens_of_a_request_count(lab, way):
    gateway = lab.gateway(f'["oid:2.5"]\nname = "Secret"\n{protected("hidden")}', READERS)
    for position, counts in ((1, True), (8, True), (9, False)):
        tokens = [f"wrong{n}" for n in range(8)]
        tokens.insert(position - 1, "keystaff")
        assert ("Secret" in WAYS[way](gateway, ",".join(tokens))) == counts, position


@pytest.mark.parametrize("way", WAYS)
def test_a_token_that_worked_before_is_refused_after_too_many_wrong_ones(lab, way):
    gateway = lab.gateway(
        f'["oid:2.5"]\nname = "Secret"\n{protected("hidden")}',
        READERS + "limits = {exempt = [], wrong_tokens = 2}",
    )
    assert "Secret" in WAYS[way](gateway, "keystaff")
    WAYS[way](gateway, "wrong1,wrong2")
    assert "limits.wrong_tokens" in WAYS[way](gateway, "keystaff")
