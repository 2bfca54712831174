import json

import pytest
from lxml import etree

from tests.support.clients import exchange, fields_of
from tests.support.sites import STAFF, TOKEN

RECORDS = """
["oid:2"]
identifier = "joint-iso-itu-t"
["oid:2.999"]
lang = "en-US"
name = "Example"
description = "This OID can be used by anyone, for the purposes of documenting examples of OIDs."
identifier = "example"
unicode-label = ["Beispiel", "Ejemplo", "Example", "Exemple"]
long-arc = ["Beispiel", "Ejemplo", "Example", "Exemple"]
created = "2011-06"
updated = "2011-09"
ra = "ITU-T SG 17 & ISO/IEC JTC 1/SC 6"
["uuid:B4BFCC3A-DB2C-424C-B029-7FE99A87C641"]
lang = "en-US"
name = "Desktop"
information = 'GUID can be used in file dialogs as "Custom Place".'
ra = "Microsoft Corp."
"""
UUID = "uuid:b4bfcc3a-db2c-424c-b029-7fe99a87c641"


@pytest.fixture
def gateway(lab):
    return lab.gateway(RECORDS, STAFF)


def test_the_full_example_of_section_5(gateway):
    labels = ["Beispiel", "Ejemplo", "Example", "Exemple"]
    assert gateway.ask("oid:2.999").split("\r\n") == [
        "query:          oid:2.999",
        "result:         Found",
        "",
        "object:         oid:2.999",
        "status:         Information available",
        "lang:           en-US",
        "name:           Example",
        "description:    This OID can be used by anyone, for the purposes of documenting",
        "description:    examples of OIDs.",
        "asn1-notation:  {joint-iso-itu-t(2) example(999)}",
        "iri-notation:   /Example",
        "identifier:     example",
        *(f"unicode-label:  {label}" for label in labels),
        *(f"long-arc:       {label}" for label in labels),
        "parent:         oid:2 (joint-iso-itu-t)",
        "created:        2011-06",
        "updated:        2011-09",
        "",
        "ra:             ITU-T SG 17 & ISO/IEC JTC 1/SC 6",
        "ra-status:      Information unavailable",
        "",
    ]


def test_the_examples_of_the_appendices(gateway):
    document = json.loads(gateway.ask("oid:2.999$format=json"))
    assert document["$schema"] == "urn:ietf:id:draft-viathinksoft-oidip-05"
    authority = {"ra": "ITU-T SG 17 & ISO/IEC JTC 1/SC 6", "status": "Information unavailable"}
    assert document["oidip"]["raSection"] == authority
    described = document["oidip"]["objectSection"]
    assert (described["identifier"], described["long-arc"][0]) == ("example", "Beispiel")
    root = etree.fromstring(gateway.ask("oid:2.999$format=xml").encode())
    assert root.tag == "{urn:ietf:id:draft-viathinksoft-oidip-05}root"
    assert {etree.QName(e).localname: e.text for e in root.find(".//{*}raSection")} == authority


def test_the_uuid_example_of_section_6(gateway):
    assert gateway.ask(UUID).splitlines() == [
        f"query:        {UUID}",
        "result:       Found",
        "",
        f"object:       {UUID}",
        "status:       Information available",
        "lang:         en-US",
        "name:         Desktop",
        'information:  GUID can be used in file dialogs as "Custom Place".',
        "",
        "ra:           Microsoft Corp.",
        "ra-status:    Information unavailable",
    ]


def test_the_queries_of_section_2_and_near_misses(gateway):
    for line, found in {
        "oid:": "oid:",
        "oid:.": "oid:",
        "oid:.2.999": "oid:2.999",
        "oid:2.999$lang=en-US,en": "oid:2.999",
        "oid:2.999$db=Main$format=text": "oid:2.999",
        "OID:2.999": "oid:2.999",
        "urn:oid:2.999": "oid:2.999",
        "2.999": "oid:2.999",
        UUID.upper(): UUID,
    }.items():
        answer = gateway.fields(line)
        assert (answer["query"], answer["result"], answer["object"]) == ([line], ["Found"], [found])
    for line in (
        "oid:2.999$auth=firstToken",
        "oid:2.999$auth=firstToken,secondToken",
        " oid:2.999 ",
    ):
        assert gateway.ask(line) == gateway.ask("oid:2.999")
    for data in (b"oid:2.999\n", b"oid:2.999"):
        assert exchange(gateway.ports["oidip"], data, half_close=True).decode() == gateway.ask(
            "oid:2.999"
        )
    for line in ("OID:2.999$format=json", "2.999$format=json"):
        assert (
            json.loads(gateway.ask(line))["oidip"]["querySection"]["query"]
            == "oid:2.999$format=json"
        )


def test_superior_and_not_found(gateway):
    superior = gateway.fields(f"oid:2.999.{'9' * 256}.7")
    assert superior["result"] == ["Not found; superior object found"]
    assert (superior["distance"], superior["object"]) == (["2"], ["oid:2.999"])
    for line in ("oid:1.2", "doi:10.1", UUID.replace("b4", "00")):
        assert gateway.fields(line) == {"query": [line], "result": ["Not found"]}


def test_a_malformed_query_names_its_cause_and_never_its_token(gateway):
    for line, cause in {
        "": "namespace",
        "oid:2..9": "arc 2 is empty",
        "oid:2.09": "leading zero",
        "oid:2.٣": "not a number",
        "oid:2.1_0": "not a number",
        "oid:2." + "9" * 257: "limits.arc_digits",
        "oid:2" + ".1" * 128: "limits.steps",
        "oid:2$format=yaml": "not implemented",
        "oid:2$lang=en_US": "language tags",
        "oid:2$offset=-1": "offset",
        "oid:2$db": "needs a value",
        "oid:2$db=a$db=b": "twice",
        "oid:2$auth=s3cret,s3cret": "repeated",
        "oid:2$AUTH=s3cret": "lower-case",
        "oid:2$auth=s3cret=": "needs a value",
        "oid:2\rresult: Found\x1b[2J": "not a number",
        "isbn:0-306-40615-3": "check digit should be 2",
    }.items():
        text = gateway.ask(line)
        answer = fields_of(text)
        assert (list(answer), answer["result"]) == (
            ["query", "result", "message"],
            ["Service error"],
        )
        assert cause in " ".join(answer["message"])
        assert "s3cret" not in text + "".join(gateway.lab.log)
        assert "\x1b" not in text
    error = json.loads(gateway.ask("oid:x$format=json"))["oidip"]["querySection"]
    assert error["result"] == "Service error"
    assert b"not UTF-8" in exchange(gateway.ports["oidip"], b"oid:\xff\r\n")


def test_subordinates_are_the_nearest_descendants_in_numeric_order_and_in_pages(lab):
    arcs = ["2", "10", "10.1", "11.5.5", "100", "9" * 39]
    records = '["oid:2.25"]\n' + "".join(f'["oid:2.25.{arc}"]\n' for arc in reversed(arcs))
    gateway = lab.gateway(records, "limits.subordinates = 3")
    first = gateway.fields("oid:2.25")
    assert first["subordinate"] == ["oid:2.25.2", "oid:2.25.10", "oid:2.25.11.5.5"]
    assert first["status"] == ["Information partially available"]
    assert first["subordinate-next"] == ["oid:2.25$offset=3"]
    second = gateway.fields(first["subordinate-next"][0])
    assert second["subordinate"] == ["oid:2.25.100", f"oid:2.25.{'9' * 39}"]
    assert "subordinate-next" not in second
    assert gateway.fields("oid:2.25.11.5.5")["parent"] == ["oid:2.25"]


def test_the_best_fitting_language(lab):
    gateway = lab.gateway('["oid:2.1"]\nname = {en = "Colour", de = "Farbe", zh-Hant = "顏色"}')
    for wish, expected in {
        "de-CH": "de",
        "fr,de,en": "de",
        "zh-TW": "zh-Hant",
        "x-no,ja": "en",
    }.items():
        assert gateway.fields(f"oid:2.1$lang={wish}")["lang"] == [expected]
    assert gateway.fields("oid:2.1$lang=de")["name"] == ["Farbe"]


PROTECTED = """
["oid:2.1"]
name = "Top"
readers = "staff"
ra = "Now"
ra-email = "now@example.org"
ra-attribute = "confidential"
ra1 = "Founder"
ra1-email = "first@example.org"
["oid:2.1.1"]
name = "Secret"
access = "redacted"
readers = "staff"
["oid:2.1.1.1"]
name = "Secret too"
"""


def test_redacted_records_and_confidential_authorities(lab):
    gateway = lab.gateway(PROTECTED, STAFF + 'readers.staff.networks = "127.0.0.2/32"')
    for reader in ({"line": f"oid:2.1$auth=x,{TOKEN}"}, {"line": "oid:2.1", "source": "127.0.0.2"}):
        seen = gateway.fields(**reader)
        assert (seen["ra-email"], seen["subordinate"]) == (
            ["now@example.org"],
            ["oid:2.1.1 (Secret)"],
        )
    public = gateway.fields("oid:2.1")
    assert (public["ra"], public["ra-status"]) == (["Now"], ["Information unavailable"])
    assert (public["ra1-email"], public["subordinate"]) == (["first@example.org"], ["oid:2.1.1"])
    assert not {"ra-email", "readers"} & public.keys()
    assert gateway.fields(f"oid:2.1.1.1$auth={TOKEN.upper()}") == {
        "query": ["oid:2.1.1.1"],
        "result": ["Found"],
        "object": ["oid:2.1.1.1"],
        "status": ["Information unavailable"],
        "attribute": ["confidential"],
    }


def test_wrong_tokens_are_rate_limited_and_then_a_right_one_is_too(lab):
    gateway = lab.gateway(PROTECTED, STAFF + "limits = {exempt = [], wrong_tokens = 3}")
    right = f"oid:2.1.1$auth={TOKEN}"
    assert all("Secret" in gateway.ask(right) for _ in range(5))
    gateway.ask("oid:2.1$auth=a,b,c")
    assert "limits.wrong_tokens" in gateway.ask(right)
    assert gateway.get(f"/oidip/oid/2.1?auth={TOKEN}").status == 429
    assert "Secret" in gateway.ask(right, source="127.0.0.2")
    assert "Top" in gateway.ask("oid:2.1")
    lab.advance(21)
    assert "Secret" in gateway.ask(right)


def test_http_statuses_and_media_types(gateway):
    text = "text/vnd.viathinksoft.oidip; charset=utf-8"
    for path, expected in {
        "oid/2.999": (200, text),
        "oid/root/text": (200, text),
        "oid/2.999/json": (200, "application/vnd.viathinksoft.oidip+json"),
        "oid/2.999.1/xml": (470, "application/vnd.viathinksoft.oidip+xml"),
        "oid/1.2": (404, text),
        "oid/2.999/yaml": (400, text),
        "oid/2.x": (400, text),
        "oid/2.999%24db=x": (400, text),
    }.items():
        reply = gateway.get(f"/oidip/{path}")
        assert (reply.status, reply.headers["Content-Type"]) == expected
    assert gateway.get("/oidip/oid/2.999.1").reason == "Not Found - Superior Object Found"
    assert gateway.get("/oidip/oid/2.999").text == gateway.ask("oid:2.999")
    assert gateway.get("/oidip/oid/2.999", method="PUT").headers["Allow"] == "GET, HEAD, POST"


def test_http_arguments_come_from_the_query_then_the_form_then_headers(lab):
    records = (
        '["oid:2.1"]\nname = {en = "A", de = "B", fr = "C"}\naccess = "hidden"\nreaders = "staff"'
    )
    gateway = lab.gateway(records, STAFF)

    def language(query="", form="", bearer="wrong", **headers):
        reply = gateway.get(
            f"/oidip/oid/2.1?{query}",
            method="POST",
            body=form,
            Authorization=f"Bearer {bearer}",
            **headers,
        )
        assert TOKEN not in reply.text
        return reply.headers["Content-Language"] if reply.status == 200 else reply.status

    assert language(f"auth={TOKEN}&lang=de", "auth=wrong&lang=fr") == "de"
    assert language("auth=wrong", f"auth={TOKEN}", TOKEN) == 404
    assert language("", f"auth={TOKEN}&lang=fr", Accept_Language="de") == "fr"
    assert language(bearer=TOKEN, Accept_Language="en;q=0.2, de-AT") == "de"
    assert language(Cookie=f"auth={TOKEN}") == 404
    assert TOKEN not in "".join(lab.log)


@pytest.mark.parametrize(
    "rest",
    [
        'description = { fr = "Une couleur" }',
        'description = "Une couleur"\nlang = "fr"',
        'description = "Une couleur"',
    ],
)
def test_lang_is_given_only_if_all_the_text_is_in_that_language(lab, rest):
    gateway = lab.gateway(f'["oid:2.1"]\nname = {{ fr = "Rouge", de = "Rot" }}\n{rest}')
    mixed = gateway.fields("oid:2.1$lang=de")
    assert (mixed["name"], mixed["description"], "lang" in mixed) == (
        ["Rot"],
        ["Une couleur"],
        False,
    )
    assert gateway.get("/oidip/oid/2.1?lang=de").headers["Content-Language"] == "de, fr"
    assert gateway.fields("oid:2.1$lang=fr")["lang"] == ["fr"]


def test_the_query_for_the_next_page_keeps_the_format_and_language_but_not_the_token(lab):
    records = "".join(f'["oid:2{arc}"]\n' for arc in ("", ".1", ".2", ".3"))
    gateway = lab.gateway(records, STAFF + "limits.subordinates = 2")
    text = gateway.ask(f"oid:2$format=json$lang=de,en$auth={TOKEN}")
    following = json.loads(text)["oidip"]["objectSection"]["subordinate-next"]
    assert following == "oid:2$format=json$lang=de,en$offset=2"
    assert ("repeat it" in text, TOKEN in text, "token" in gateway.ask("oid:2")) == (
        True,
        False,
        False,
    )
    assert json.loads(gateway.ask(following))["oidip"]["objectSection"]["subordinate"] == "oid:2.3"


def test_a_custom_section_cannot_pass_for_a_standard_field(lab):
    sections = '[{ licence = "MIT", name = "Other", result = "Not found" }, { status = "x", ra-email = "y" }]'
    gateway = lab.gateway()
    said = gateway.load(f'["oid:2.1"]\nname = "Own"\nsection = {sections}').stderr
    assert "result is served as x-result" in said
    lab.advance(1)
    fields = gateway.fields("oid:2.1")
    assert (fields["name"], fields["result"], "ra-email" in fields) == (["Own"], ["Found"], False)
    assert (fields["x-name"], fields["x-status"]) == (["Other"], ["x"])
    assert "x-statusSection" in gateway.get("/oidip/oid/2.1/json").json["oidip"]


@pytest.mark.parametrize("mistake", [" AUTH=", "?auth=", "%24auth=", " auth:"])
def test_a_token_without_its_dollar_sign_is_not_echoed(lab, mistake):
    answer = lab.gateway().ask(f"oid:2.9{mistake}s3cret")
    assert ("oid:2.9" in answer, "s3cret" in answer) == (True, False)
