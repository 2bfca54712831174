"""The address rule, as a pure function: nothing here opens a socket."""

import pytest

from gateway.core.addresses import Networks, may_contact, parse_address
from gateway.service import load_config, load_namespaces


@pytest.mark.parametrize(
    "host",
    """127.0.0.1 0.0.0.0 10.1.2.3 172.16.0.1 192.168.1.1 169.254.1.1 100.64.0.1 192.0.0.200
    192.0.2.1 224.0.0.1 255.255.255.255 :: ::1 fe80::1%lo fc00::1 fec0::1 ff0e::1 ::ffff:127.0.0.1
    ::127.0.0.1 64:ff9b::a00:1 2002:7f00:1:: 2001:db8::1""".split(),  # noqa: SIM905
)
def test_a_non_public_address_is_contacted_only_if_written_or_allowed(host):
    address = parse_address(host)
    assert not may_contact(address, False, Networks([]))
    assert may_contact(address, True, Networks([]))
    assert may_contact(address, False, Networks([str(address)]))


@pytest.mark.parametrize("host", ["1.2.3.4", "2a00::1", "::ffff:1.2.3.4", "64:ff9b::102:304"])
def test_a_public_address_may_be_learnt(host):
    assert may_contact(parse_address(host), False, Networks([]))


@pytest.mark.parametrize(
    ("pasted", "identifier"),
    [
        (" 2.5.4.3 ", "oid:2.5.4.3"),
        ("URN:oid:2.5", "oid:2.5"),
        ("{joint-iso-itu-t(2) example (999) 1}", "oid:2.999.1"),
        ("{ iso member-body us(840) }", "oid:1.2.840"),
        ("{B4BFCC3A-DB2C-424C-B029-7FE99A87C641}", "uuid:B4BFCC3A-DB2C-424C-B029-7FE99A87C641"),
        ("=example*home", "xri://=example*home"),
        ("iiidap:86.100", "iiidap:86.100"),
        ("86.100.1", "iiidap:86.100.1"),
        ("20.1/x.y", "iiidap:20.1/x.y"),
        ("MA.156.M0.100001", "iiidap:MA.156.M0.100001"),
        (".86.1", "oid:.86.1"),
    ],
)
def test_pasted_forms(pasted, identifier):
    namespace, rest = load_namespaces(load_config(None)).split(pasted, guess=True)
    assert f"{namespace.name}:{rest}" == identifier
