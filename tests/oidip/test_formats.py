import base64
import json

import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jwcrypto import jwk, jws
from lxml import etree

from gateway import Outcome, Query, Record, Resolution
from gateway.protocols.oidip import formats
from gateway.protocols.oidip.describe import respond
from gateway.protocols.oidip.document import BadDocument
from gateway.protocols.oidip.records import check_fields
from gateway.protocols.oidip.request import BadRequest, Request, parse_request
from gateway.records.findings import Diagnostics
from gateway.signing.keys import BadSignature, read_public_key
from tests.support import needs
from tests.support.clients import exchange
from tests.support.processes import run
from tests.support.sites import SIGNED

FORMS = ("text", "json", "xml")
PIECES = ["a", "word", "x" * 30, " ", " ", "  ", "\n", "\r\n", "\t", "\0", "\x1b", "\x85", "\u2028"]
PIECES += ["% ", "ra: ", "<&>", "]]>", "é", "例", "\ufffe", "\xa0", "}"]
texts = st.lists(st.sampled_from(PIECES), max_size=40).map("".join) | st.text(max_size=20)
several = st.lists(texts, max_size=3)
dates = st.sampled_from(
    [
        *("2023-09-29 18:32:00 +0200", "2023-09-29 18:32:00", "2023-09-29 18:32 +0200"),
        *("2023-09-29 18:32", "2023-09-29", "2023-09", "2023"),
    ]
)
OPTIONAL = {
    **dict.fromkeys(("name", "information", "ra", "ra-address", "ra2", "ra10"), texts),
    **dict.fromkeys(("url", "ra-contact-name", "ra-email", "ra-phone", "ra2-url"), several),
    **dict.fromkeys(("my-field", "3d", "ra-mine", "address", "message-id"), several),
    **dict.fromkeys(("created", "updated", "ra-created"), dates),
    "description": st.fixed_dictionaries({"en": texts, "de": texts}),
    "identifier": st.just(["one", "a-very-long-identifier-that-makes-the-notation-wrap-around"]),
    "oidip-service": st.just(["a.example:43", "https://b.example/"]),
    "attribute": st.just(["draft", "frozen"]),
    "ra-attribute": st.just("confidential"),
    "section": st.lists(
        st.fixed_dictionaries({"licence": texts.filter(bool), "name": texts.filter(bool)}),
        max_size=1,
    ),
}


@st.composite
def responses(draw):
    findings = Diagnostics()
    fields = check_fields(draw(st.fixed_dictionaries({}, optional=OPTIONAL)), True, findings)
    assert not findings.errors
    chain = tuple(Record(f"oid:{'.'.join(s)}", s, fields) for s in (("2", "5"), ("2", "5", "1")))
    steps = draw(st.sampled_from([("2", "5", "1"), ("2", "5", "1", "7")]))
    return respond(
        Resolution(Query("oid", steps), Outcome.FOUND, chain),
        Request("oid:2.5.1", "oid", "2.5.1", languages=("de",)),
    )


@pytest.fixture(scope="module")
def schemas():
    as_json = json.loads(needs.shared("specs/oid-ip-05.schema.json").read_text())
    as_xml = etree.XMLSchema(etree.parse(needs.shared("specs/oid-ip-05.xsd")))
    return jsonschema.Draft202012Validator(as_json), as_xml


@given(responses())
def test_json_and_xml_validate_against_the_drafts_schemas(schemas, response):
    schemas[0].validate(json.loads(formats.write(response, "json")))
    schemas[1].assertValid(etree.fromstring(formats.write(response, "xml")))


@given(responses())
def test_all_formats_parse_back_to_the_same_content(response):
    for form in FORMS:
        read = formats.read(formats.write(response, form))
        assert [(s.name, s.fields) for s in read.sections] == [
            (s.name, s.fields) for s in response.sections
        ]
        assert (read.comments, read.dropped) == (response.comments, ())
    for line in formats.write(response, "text").decode().split("\r\n"):
        assert not line or (line.replace("\t", "").isprintable() or not line.isascii())
        assert not line or ":" in line.split(" ")[0]


@given(st.text("oid:2.9$=,authformjsnl \n", max_size=30), st.binary(max_size=60))
def test_parsers_refuse_bad_input_cleanly(line, data):
    try:
        assert "$auth" not in parse_request(line).echo
    except BadRequest as error:
        assert str(error)
    with pytest.raises(BadDocument):
        formats.read(data)


def test_several_values_where_the_schema_allows_one(lab):
    gateway = lab.gateway(
        '["oid:2.1"]\nra = "R"\nra-contact-name = ["A", "B"]\nurl = ["u:1", "u:2"]'
    )
    sections = gateway.get("/oidip/oid/2.1/json").json["oidip"]
    assert (sections["objectSection"]["url"], sections["objectSection"]["url-list"]) == (
        "u:1",
        ["u:1", "u:2"],
    )
    xml = gateway.get("/oidip/oid/2.1/xml")
    assert (xml.texts("contact-name"), xml.texts("contact-name-list")) == (["A"], ["A", "B"])


@pytest.fixture(params=["rsa", "p256"])
def signed(request, lab):
    gateway = lab.gateway('["oid:2.1"]\nname = "Grüße"', SIGNED, key_type=request.param)

    def both(form):
        answer = exchange(gateway.ports["oidip"], f"oid:2.1$format={form}\r\n".encode())
        forged = answer.replace(b"Found", b"found", 1)
        formats.verify(answer, gateway.key.public)
        with pytest.raises(BadSignature):
            formats.verify(forged, gateway.key.public)
        return answer, forged

    return gateway.public_pem, both


def test_openssl_verifies_the_text_signature(signed, tmp_path):
    key, both = signed
    for answer, code in zip(both("text"), (0, 1), strict=True):
        body, _, block = answer.partition(b"% -----BEGIN")
        lines = block.splitlines()[1:-1]
        (tmp_path / "sig").write_bytes(base64.b64decode(b"".join(line[2:] for line in lines)))
        command = (
            needs.program("openssl"),
            "dgst",
            "-sha256",
            "-verify",
            key,
            "-signature",
            tmp_path / "sig",
        )
        assert run(*command, input=body, text=False).returncode == code


def test_a_second_jose_library_verifies_the_json_signature(signed, schemas):
    key, both = signed
    for answer, intact in zip(both("json"), (True, False), strict=True):
        document, token = json.loads(answer), jws.JWS()
        token.deserialize(document.pop("signature"), jwk.JWK.from_pem(key.read_bytes()))
        canonical = json.dumps(document, sort_keys=True, separators=(",", ":"), ensure_ascii=False)
        assert (token.payload == canonical.encode()) is intact
        assert schemas[0].is_valid(document) is intact


def test_xmlsec1_verifies_the_xml_signature(signed, schemas):
    key, both = signed
    answer, forged = both("xml")
    schemas[1].assertValid(etree.fromstring(answer))
    command = (needs.program("xmlsec1"), "--verify", "--pubkey-pem", key, "-")
    assert [run(*command, input=data, text=False).returncode for data in (answer, forged)] == [0, 1]


@pytest.mark.parametrize("name", ["found", "superior", "notfound", "confidential"])
def test_the_answers_of_oidplus_are_read_and_verified(name):
    samples = needs.shared("samples/oidplus")
    key = read_public_key((samples / "pubkey.pem").read_text())
    answers = {form: (samples / f"{name}.{form}").read_bytes() for form in FORMS}
    text, as_json, as_xml = (formats.read(answers[form]).as_fields() for form in FORMS)
    assert text == as_json == as_xml
    if name in ("found", "superior"):
        assert text["ra-address"] == "1 Main St\n12345 Town\nGermany"
    for form in ("json", "xml"):
        formats.verify(answers[form], key)
        with pytest.raises(BadSignature):
            formats.verify(answers[form].replace(b"oid:", b"oid:1", 2), key)
    with pytest.raises(BadSignature):
        formats.verify(answers["text"], key)


def test_a_custom_field_may_end_in_list(lab):
    gateway = lab.gateway('["oid:2.1"]\nprice = "a"\nprice-list = "b"')
    gateway.publish(gateway.ask("oid:2.1"), name="saved.txt")
    assert gateway.records("--dataset", "saved.txt")["oid:2.1"]["price-list"] == ["b"]
