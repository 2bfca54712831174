"""Each of our parsers as a function of bytes, with a few seeds. Only its own error may escape it."""

import io
import tempfile
from contextlib import closing, suppress
from functools import cache, partial
from pathlib import Path

import msgspec

from gateway import InvalidIdentifier
from gateway.cli.naming import Namer
from gateway.config.lookup_options import echo_of_query, read_arguments
from gateway.config.settings import Limits, Settings, SignIn
from gateway.core.access import Client
from gateway.core.values import ADMIN
from gateway.core.view import View
from gateway.core.views import Views
from gateway.exporting.exporter import CannotExport
from gateway.exporting.rendering import render
from gateway.importing.examples import import_examples
from gateway.importing.files import Import
from gateway.importing.scratch import scratch_registry
from gateway.parsing import certificates, der
from gateway.parsing.der import BadDer
from gateway.parsing.json import read_object
from gateway.parsing.xml import serialise
from gateway.protocols.iiidap import answers
from gateway.protocols.oidip import formats
from gateway.protocols.oidip.describe import error_document
from gateway.protocols.oidip.document import BadDocument
from gateway.protocols.oidip.request import (
    BadRequest,
    echo_of,
    error_format,
    parse_request,
)
from gateway.protocols.registration.conversion.rdap_object import as_object
from gateway.protocols.registration.conversion.whois_text import as_text
from gateway.protocols.registration.routing.bootstrap_file import read_registry
from gateway.protocols.registration.routing.queries import bare_query, read_query
from gateway.protocols.registration.routing.server_table import read_table
from gateway.protocols.registration.whois.referrals import referrals
from gateway.protocols.registration.whois.verdicts import judge
from gateway.protocols.xri.formats import trust, xrds, xrid
from gateway.protocols.xri.formats.descriptor import BadDescriptor, Descriptor
from gateway.protocols.xri.formats.documents import read_descriptor, split_document
from gateway.protocols.xri.server.proxy_request import read_target
from gateway.protocols.xri.syntax.equivalence import authority_of, canonical, steps_of
from gateway.protocols.xri.syntax.normal_forms import from_uri, to_uri
from gateway.protocols.xri.syntax.parser import parse
from gateway.publishing import manifest as published
from gateway.records.report import Report
from gateway.registry.changes.review import Rules
from gateway.registry.reading.snapshot import SqlSnapshot
from gateway.registry.reading.sqlite_reader import in_memory
from gateway.search.lookup import look_up, parse_query
from gateway.search.ranking import search
from gateway.server.http.parser import RequestParser
from gateway.server.http.router import to_request
from gateway.server.http.sign_in import ProxySignIn
from gateway.server.lines import decode_line
from gateway.service import load_config, load_exporters, load_importers, load_namespaces
from gateway.signing.keys import BadSignature, generate_key
from tests.support import xri as samples

KEY = generate_key("p256")
_ARCS = ("2.999", "2.999.1", "2.999.2", "2.999.2.1")
_PROXY = Client(None, "unix", "unix", False, frozenset())
_SIGN_IN = ProxySignIn(Settings(sign_in=SignIn(("unix",), admin_groups=("oid-admins",))))


def query(data):
    text = decode_line(data)
    try:
        parse_request(text)
    except BadRequest as error:
        form = error_format(text)
        formats.write(error_document(echo_of(text, form), str(error)), form)


def http(data):
    parser = RequestParser(Limits())
    parser.feed(data[: len(data) // 2])
    parser.feed(data[len(data) // 2 :])
    while parser.ready:
        to_request(parser.take(), False).parameters()
    if parser.current:
        to_request(parser.current, False).parameters()


def answer(data):
    with suppress(BadDocument):
        response = formats.read(data)
        for form in ("text", "json", "xml"):
            formats.write(response, form)
        with suppress(BadSignature):
            formats.verify(data, KEY.public)


def identifier(data):
    path, _, rest = data.decode(errors="replace").partition("?")
    try:
        xri = parse(from_uri(read_target(path, rest)[0]))
        steps = steps_of(xri)
    except InvalidIdentifier:
        return
    canonical(xri)
    assert parse(from_uri(to_uri(str(xri)))) == xri
    if xri.root:
        assert steps_of(parse(authority_of(steps))) == steps


def descriptors(data):
    with suppress(BadDescriptor):
        for element in split_document(data):
            descriptor = read_descriptor(element)
            split_document(xrid.document([serialise(xrid.build(descriptor))]))
            xrds.write(None, descriptor, {}, True)
            with suppress(BadSignature):
                trust.verify(element, descriptor, "urn:r", KEY.public.text, 0, False)


@cache
def _importing():
    return tempfile.TemporaryDirectory(), load_namespaces(load_config(None)), load_importers()


def files(data, name="file"):
    folder, schemes, importers = _importing()
    path = Path(folder.name, name)
    path.write_bytes(data)
    with closing(Import(schemes, importers, Report(lambda _: None), {})) as work:
        work.read([path])


def wiki(data):
    files(data, "file.adoc")


def trees(data):
    files(data, "file.xml" if data.startswith(b"<") else "file.json")


@cache
def _views():
    config = load_config(None)
    examples = in_memory(partial(import_examples, namespaces=load_namespaces(config)))
    return Views(SqlSnapshot(examples), load_namespaces(config), frozenset())


def spelling(data):
    text, views = data.decode(errors="replace"), _views()
    with suppress(InvalidIdentifier):
        look_up(views, parse_query(views.namespaces, text))
    search(views, text, 5)
    list(views.namespaces["oid"].speller.finder(views["oid"])(text))


def certificate(data):
    with suppress(BadDer):
        for part in certificates.parts(data):
            assert part.subject.isprintable()
            Namer(_views()).table(part.data)


def annotated(data):
    """Names are only ever added, and what is remembered changes nothing."""
    text, namer = data.decode(errors="replace"), Namer(_views())
    whole = namer.annotated(text)
    assert whole == "\n".join(Namer(_views()).annotated(line) for line in text.split("\n"))
    left = iter(whole)
    assert all(character in left for character in text)


def relayed(data):
    judge(data, data[:20])
    referrals(data)
    bare_query(data)
    with suppress(ValueError):
        read_table(data.decode(errors="replace"))


def converted(data):
    for asked in (b"a.example", b"192.0.2.1", b"2001:db8::1", b"AS1", b"contact X-1"):
        msgspec.json.encode(as_object(read_query(asked).subject, data))


def manifest(data):
    with suppress(published.CannotPublish):
        listed = published.parse(io.StringIO(data.decode(errors="replace")))
        assert published.parse(published.lines(listed)).keys() == listed.keys()
        assert {part for file in listed for part in file.split("/")}.isdisjoint(("", ".", ".."))


def sign_in(data):
    """The data are header lines. Only the group that the settings name makes an admin."""
    parser = RequestParser(Limits())
    parser.feed(b"GET / HTTP/1.1\r\n" + data + b"\r\n\r\n")
    if parser.ready:
        received = parser.take()
        signed_in = _SIGN_IN.read(_PROXY, received, to_request(received, False))
        assert signed_in is None or ADMIN not in signed_in.readers or b"oid-admins" in data


@cache
def _exporters():
    return sorted(load_exporters().items())


def exported(data):
    """The first byte chooses the format, and each line is a record's name and description."""
    name, exporter = _exporters()[sum(data[:1]) % len(_exporters())]
    folder, namespaces, importers = _importing()
    path, report = Path(folder.name, "names.jsonl"), Report(lambda _: None)
    texts = data[1:].decode(errors="replace").split("\n")
    path.write_bytes(
        msgspec.json.Encoder().encode_lines(
            {"id": f"oid:{arc}", "fields": {"name": text, "description": text}}
            for arc, text in zip(_ARCS, texts, strict=False)
        )
    )
    work = Import(namespaces, importers, report, {})
    with scratch_registry(work, [path], namespaces, report, Rules()) as database:
        view = View(SqlSnapshot(database), namespaces["oid"], frozenset())
        with suppress(CannotExport):
            text = "".join(render(exporter, namespaces["oid"], view, (), lambda _: None, ""))
            text.encode()
            if name == "python":  # a name that breaks out is likely to be a syntax error
                compile(text, "exported", "exec")


def rdap(data):
    with suppress(ValueError):
        read_registry(data)
    try:
        members = msgspec.json.decode(data, type=dict)
    except (ValueError, RecursionError):
        return
    for asked in (b"a.example", b"192.0.2.1", b"AS1", b"host ns.a.example", b"contact X-1"):
        as_text(read_query(asked).subject, members)


def arguments(data):
    text = data.decode(errors="replace")
    assert "$auth=" not in echo_of_query(text, is_valid=False)
    with suppress(InvalidIdentifier):
        assert read_arguments(text)[0] == echo_of_query(text, is_valid=True)


def node(data):
    answers.reason_in(data)
    if (members := read_object(data)) is not None:
        faults = answers.read_members(members)[1]
        answers.read_notices(members, faults)
        answers.remark_on(faults, names_unknown=True)


_ANSWER = formats.read(
    b"query: oid:2\nresult: Found\n\nobject: oid:2\nname: a\nurl: b\n\nra: c\nra-x: d"
)
_ANSWERS = [formats.write(_ANSWER, form, KEY) for form in ("text", "json", "xml")]
_SERVICE = (
    '<Service priority="1"><Type match="any">t</Type><URI append="qxri">http://a/</URI></Service>'
)


def _sequence(*members, tag=der.SEQUENCE):
    return der.encode(tag, b"".join(members))


_COMMON_NAME = _sequence(b"\x06\x03U\x04\x03\x0c\x01a")
_NAME, _EMPTY, _NUMBER = _sequence(_sequence(_COMMON_NAME, tag=0x31)), _sequence(), b"\x02\x01\x01"
_CERTIFICATE, _REQUEST, _CRL = (
    _sequence(_sequence(*fields), _EMPTY, b"\x03\x01\x00")
    for fields in (
        (_NUMBER, _EMPTY, _NAME, _EMPTY, _NAME, _EMPTY),
        (_NUMBER, _NAME, _EMPTY, b"\xa0\x00"),
        (_EMPTY, _NAME, b"\x17\x00"),
    )
)
_PKCS7 = (
    bytes.fromhex("3080 06092a864886f70d010702 a080")
    + _sequence(_NUMBER, _sequence(_CERTIFICATE, tag=0xA0), _sequence(_CRL, tag=0xA1))
    + bytes(4)
)
SEEDS = {
    query: [b"oid:.2.999$format=json$auth=a,b$lang=en-US$offset=1"],
    http: [
        b"GET http://u@h/a?b=%20 HTTP/1.1\r\nHost: h\r\nAccept-Encoding: gzip;q=0.5\r\n\r\nHEAD / HTTP/1.0\r\n\r\n",
        b"POST / HTTP/1.1\r\nHost: h\r\nConnection: upgrade\r\nUpgrade: h2c\r\nContent-Length: 3\r\n\r\na=b",
        b"PUT / HTTP/1.1\r\nHost: h\r\nExpect: 100-continue\r\nTransfer-Encoding: chunked\r\n\r\n1;a\r\nb\r\n0\r\nC: d\r\n\r\n",
    ],
    spelling: [
        b"IF-MIB::ifInOctets[3]",
        b"{iso org(3) 6}",
        b"/Example/%31",
        b"06 03 55 04 03",
        b"2.25.1",
        "ecdsa-with-SHA265 示例".encode(),
        b"from OID.2.5.4.3 = iso.3.6.1.2",
    ],
    certificate: [bytes.fromhex("3081110603551d110101ff040730058803550403"), _PKCS7, _REQUEST],
    annotated: [
        b".1.3.6.1.2.1.2.2.1.10.3 = 4\niso.3.6.1.2.1.2.2.1.10.4\nfrom\n2.5.4.3 oid 2.999.1.7",
        b"IF-MIB::ifEntry.10.1 enterprises.9.1 2.5.4.3 (commonName)",
    ],
    converted: [
        b"Domain Name: A.EXAMPLE\nRegistrar: r\nCreation Date: 2020-01-02T03:04:05Z\nDomain Status: ok https://a/\n"
        b"Name Server: ns.a.example 192.0.2.1\nRegistrant Email: REDACTED FOR PRIVACY\nAdmin Phone: +1.2\nDNSSEC: unsigned\n",
        b"domain: a.example\nnserver: ns.a.example\nchanged: 02.01.2020\nexpires: 2-Jan-2030 10:00 CET\nadmin-c: X-1\n",
        b"inetnum: 192.0.2.0 - 192.0.2.255\nnetname: N\ncountry: NL\ntech-c: X-1\n\nperson: p\nnic-hdl: X-1\naddress: a\n+ b\n",
        b"inet6num: 2001:db8::/32\nstatus: ASSIGNED\n\nroute6: 2001:db8::/32\norigin: AS1\n\naut-num: AS1\nas-name: a\n",
        b"NetRange: 192.0.2.0 - 192.0.2.255\nCIDR: 192.0.2.0/24\nRegDate: 2020-01-02\n\nOrgName: o\nOrgAbuseEmail: a@b\n",
    ],
    manifest: [
        "".join(
            published.lines(dict.fromkeys(("index.html", "oid/2.9/export/c/a.h"), (bytes(32),)))
        ).encode()
    ],
    sign_in: [
        b"Host: h\r\nX-Forwarded-User: Zo\xc3\xab\r\nX-Forwarded-Groups: a, admin,oid-admin\r\nOrigin: http://h\r\nSec-Fetch-Site: none",
        b"Host: [::1]:80\r\nX-Forwarded-User: a\r\nX-Forwarded-User: b\r\nX-Forwarded-Host: h",
    ],
    exported: [
        b'\x08class\n1 a-b\n1 A_B\n*/ """ \\ -- $x \\u000a',
        "é\r示例\n\u2028#\n|<b>\n\0".encode(),
    ],
    wiki: [
        b'= a (2.999)\n\n[cols="1,2"]\n|===\n|OID |Name\n.2+|2.999.1 |link:b[c]\n|d\n|===\n\n2.999.2:: e\n\n----\nf\n----',
        b"== a ==\n{|\n! OID !! Name\n|-\n| rowspan=2 | 2.999.1 || [[a|b]]\n|}\n* 2.999.2 ''c''\n** .1 d",
        b"h1. a\n||OID||Name||\n|2.999.1|{{b}}|\n\n^ OID ^ Name ^\n| 2.999.2 | c |\n{code}\nd\n{code}",
    ],
    trees: [
        b'<oids><oid value="2.999" name="a"><description>b</description><oid value="1" name="c"/></oid></oids>',
        b'<NamingSystem xmlns="http://hl7.org/fhir"><name value="a"/><uniqueId><type value="oid"/><value value="2.999"/></uniqueId></NamingSystem>',
        b'{"entry": [{"resourceType": "CodeSystem", "name": "a", "status": "retired", "identifier": [{"value": "urn:oid:2.999"}]}]}',
    ],
    relayed: [
        b"domain: a\nWhois Server: b.example:43\n\n% quota exceeded\n",
        b"zone;server\nde;a.example;-T {query}\n1-9;http://a/\n10.0.0.0/8;b",
        "domain =bücher.example".encode(),
    ],
    rdap: [
        b'{"services": [[["a", "1-2", "::/0"], ["https://a/"]]]}',
        b'{"status": ["add period"], "startAddress": "::", "endAddress": "::1", "events": [{"eventAction": "expiration", "eventDate": "2020-01-01T00:00:00+01:00"}],'
        b' "entities": [{"roles": ["registrant"], "vcardArray": ["vcard", [["adr", {"label": "a"}, "text", ["", ["b"]]], ["tel", {"type": "fax"}, "uri", "1"]]]}]}',
    ],
    arguments: [b"2.999$lang=de,en$auth=a,b", b"=a*($v) $ AUTH=" + b"a" * 32],
    node: [
        b'{"regTime": "x", "node": [{"introduce": "a", "b": 1}], "description": "c",'
        b' "notices": [{"title": "d", "description": ["e"], "links": [{"href": "f"}]}]}'
    ],
    answer: _ANSWERS,
    identifier: [b"=a*(http:%2F%2Fe/x)!(+b/%C3%A9)/p*($-c)/../q?x&_xrd_r=a#f", b"u@[::1]:80/a"],
    descriptors: [
        xrid.document([trust.sign(Descriptor("*a", "urn:r", 99), KEY, 0, 99)]),
        samples.xrids(samples.descriptor("*a", samples.authority("http://a/"))).split(b"\r\n")[-1],
        samples.xrd("*a", "<Expires>2030-01-01T00:00:00Z</Expires>", _SERVICE).encode(),
    ],
    files: [
        *_ANSWERS,
        b'["oid:2.1"]\nname = {en = "a"}\ncreated = 2020-01-01\n["xri://=a"]\nservice.uri = "h:/"',
        b'{"id": "oid:2.1", "fields": {"section": [{"a": "b"}], "access": "hidden", "readers": []}}',
        b'{"identifier": "86.1", "regTime": "2020-01-01T00:00:00Z", "node": [{"introduce": "a"}]}',
        b'{"oidplus_backup": 1, "objects": [{"id": "oid:2", "description": "<p>a&amp;</p>"}]}',
        b'sep=;\nOID;Name;Created;E-Mail\n{iso 3};"a";4 Mar 2020 10:00 PM;a,b\n',
        b"PRIVATE ENTERPRISE NUMBERS\n1\n  a\n    b\n      c&d.e\nEnd of Document",
        b"OID = 1 2\nComment = a\nDescription = b\nWarning\n",
        b"objectidentifier A 1.2\nattributetype ( A:1 NAME ( 'a' 'b' )\n DESC 'c' )",
        b"dn: cn=a\nolcAttributeTypes: {0}( 1.2 NAME\n  'a' )\nolcObjectClasses:: KCAxLjMgKQ==",
        b"| OID | Name |\n|--|--|\n| ~~2.999.1~~ | a |\n\n- 2.999.2: b\n\n```\nc OBJECT IDENTIFIER ::= {2 9}\n```",
        b"<html><h1>a (2.999.1)</h1><table><tr><td rowspan=2>2.999.2<td>b<tr><td>c</table><dl><dt>2.999.3",
        b'- oid:\n{iso 3};"a";3\nb;c;OID\n',
        b"oid_section = a\nb = 2.999\n[a]\nc = d, ${b}.1",
        b'[{"oid": "2.999", "a": ["b"], "children": [{"oid": 1}]}, {"2.999.2": "c"}]',
        b"- oid: 2.999\n  a: &b {c: d}\n- <<: *b\n  oid: 2.999.1",
        b"dn: cn=a\nattributeID: 2.999\nlDAPDisplayName:: YQ==",
        b'<registry xmlns="http://www.iana.org/assignments"><title>(2.9)</title><record><value>1</value></record></registry>',
        b'A DEFINITIONS ::= BEGIN -- a -- t TRAP-TYPE ENTERPRISE snmp DESCRIPTION "b" ::= 1\nn T ::= { iso 1 } END',
        b"A DEFINITIONS ::= BEGIN IMPORTS b FROM C; a OBJECT IDENTIFIER ::= { iso x(3) 6 } END",
    ],
}
