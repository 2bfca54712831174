import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.protocols.registration.routing.queries import bare_query
from gateway.protocols.registration.routing.server_table import ListedServer, read_table
from gateway.protocols.registration.routing.subjects import read_subject
from gateway.protocols.registration.routing.table import RoutingTable
from tests.support.sites import Site
from tests.support.whois import backend, echo


def test_backends_in_order_and_then_the_tables_most_specific_row(lab):
    peers = {
        name: lab.peer(lambda line, _, name=name: name.encode() + b":" + line) for name in "abcdef"
    }
    rows = [
        ("example", "c"),
        ("co.example", "d"),
        ("xn--p1ai", "d"),
        ("10.0.0.0/8", "c"),
        ("10.1.0.0/16", "d"),
    ]
    rows += [
        ("2001:db8::/32", "c"),
        ("1-70000", "c"),
        ("AS65000-AS65010", "d"),
        *((f"z{n}", "c") for n in range(3000)),
    ]
    table = (
        "".join(f"{what},{peers[name].address}\n" for what, name in rows)
        + f"com,{peers['e'].address},domain ={{query}}\n"
    )
    (lab.folder / "servers.csv").write_text(table)
    settings = f'whois.table = "{lab.folder}/servers.csv"\nwhois.cache = 60\n'
    settings += backend(
        peers["a"], more="zones = 'first.example'\nnetworks = '10.1.1.0/24'\nasns = [65005]"
    )
    settings += backend(
        peers["b"], more="zones = ['x.first.example', 'bücher.example']\nmatch = '^-x'"
    )
    gateway = lab.gateway(None, settings)
    expected = {
        "a": ["x.first.example", "-r 10.1.1.7", "AS65005"],
        "b": ["WWW.Bücher.Example.", "xn--bcher-kva.example", "-x a.co.example"],
        "c": [
            "notfirst.example",
            "aco.example",
            "10.2.0.1",
            "10.0.0.0/15",
            "2001:DB8::1",
            "as1.0",
            "64999",
            "a.z2999",
        ],
        "d": ["A.CO.EXAMPLE.", "пример.РФ", "n + 10.1.2.3", "::ffff:10.1.2.3", "AS65010"],
    }
    for name, lines in expected.items():
        assert [gateway.ask(line, "whois") for line in lines] == [
            f"{name}:{line}\r\n" for line in lines
        ]
    for line in ("Bücher.COM.", "xn--bcher-kva.com", "domain =bücher.com"):
        assert gateway.ask(line, "whois") == "e:domain =xn--bcher-kva.com\r\n"
    assert len(peers["e"].requests) == 1
    for line in ("example.org", "11.0.0.1", "AS70001", "10.0.0.0/7", "AS1:AS-SET", "!gas1"):
        assert "No WHOIS backend" in gateway.ask(line, "whois")


@pytest.mark.parametrize(
    "text",
    [
        'zone,server,template\n# a comment\n\nde,whois.example,"-T dn,ace {query}"\n64496 - 64511,as.example,\n',
        "sep=;\n.de;whois.example;-T dn,ace {query}\n64496-64511;as.example;;\n;;\n",
        "de\twhois.example\t-T dn,ace {query}\nAS64496-AS64511\tas.example",
        "de   whois.example  -T dn,ace {query}\n64496-64511 as.example\n",
        "de whois.example\t-T dn,ace {query}\n64496 - 64511\t\tas.example\t# one, two\n",
        "64496-64511\tas.example # a; b\nde  whois.example -T dn,ace {query}\t#c\n",
        'Top zone\tWHOIS server\nde\twhois.example\t"-T dn,ace {query}"\n0.1-2.65535 as.example',
        'AS0.1 - AS2.0,as.example,# c\nde,whois.example,"-T dn,ace {query}" # "d"\n',
    ],
)
def test_the_table_as_people_write_it(text):
    table = read_table(text)
    found = [next(table.matches(read_subject(asked))) for asked in ("a.de", "AS64500")]
    assert found == [ListedServer("whois.example", "-T dn,ace {query}"), ListedServer("as.example")]


def test_rows_without_a_server_hide_wider_rows(lab):
    path = lab.folder / "servers"
    path.write_text(f".\t{lab.peer(echo).address}\n.al\tNONE\n.ad\tWEB https://nic.example/?q\n")
    gateway = lab.gateway(None, f'whois.table = "{path}"')
    answers = [gateway.ask(f"a.{zone}", "whois") for zone in ("al", "ad", "org")]
    assert ["No WHOIS backend" in answer for answer in answers] == [True, True, False]


@pytest.mark.parametrize("row", [".in-addr.arpa\tARPA", ".cc\tRECURSIVE whois.example"])
def test_other_keywords_are_not_taken_for_hosts(row):
    with pytest.raises(ValueError, match=r"line 1: [A-Z]+ is a keyword"):
        read_table(row)


def test_a_range_is_one_subject(lab):
    more = "networks = ['10.0.0.0/16', '2001:db8::/32']\nasns = '2.0-2.9'\nquery = 'n + {query}'"
    gateway = lab.gateway(None, backend(lab.peer(echo), more=more))
    sent = {
        "10.0.0.0 - 10.0.0.255": "10.0.0.0/24",
        "-r 10.0.0.0-10.0.1.255": "10.0.0.0/23",
        "10.0.0.1 - 10.0.0.255": "10.0.0.1 - 10.0.0.255",
        "2001:DB8:: - 2001:db8::ff": "2001:db8::/120",
        "AS131072 - AS2.5": "as131072 - as131077",
    }
    for line, text in sent.items():
        assert gateway.ask(line, "whois") == f"got n + {text}\r\n"
    for line in ("9.0.0.0 - 10.0.0.1", "10.0.0.9 - 10.0.0.1", "::1 - 10.0.0.1", "AS1 - 10.0.0.1"):
        assert "No WHOIS backend" in gateway.ask(line, "whois")
    assert bare_query(b"n + 10.0.0.0 - 10.0.0.9\r\n") == b"10.0.0.0 - 10.0.0.9"


def test_faults_in_the_table_and_in_backends_are_named(tmp_path):
    rows = [
        "a,one.example",
        "a,two.example",
        "10.0.0.1/8,x",
        "9-1,x",
        "b,x:0",
        "c,x,no mark",
        "d",
        "e,ftp://x/",
    ]
    (tmp_path / "t.csv").write_text("\n".join(rows))
    settings = 'whois.table = "t.csv"\nwhois.backend = [{zones = "a b", asns = "x", query = "q"}]'
    said = Site(tmp_path, settings).command("check").stderr
    assert [number for number in range(1, 9) if f"t.csv: line {number}:" in said] == list(
        range(2, 9)
    )
    for place in ("zones", "asns", "query", "addresses"):
        assert f"whois.backend[1].{place}:" in said


@given(
    st.lists(st.tuples(st.integers(0, 300), st.integers(0, 300)).map(sorted), max_size=8),
    st.integers(0, 300),
)
def test_the_narrowest_range_that_holds_a_number_comes_first(ranges, number):
    table = RoutingTable()
    for first, last in ranges:
        table.add(f"{first}-{last}", (first, last))
    found = list(table.matches(read_subject(f"AS{number}")))
    assert sorted(found) == sorted(
        {(first, last) for first, last in ranges if first <= number <= last}
    )
    assert found == sorted(found, key=lambda span: span[1] - span[0])
