"""The OIDs of the IETF's base modules, which vendors' MIBs import but rarely come with."""

from string import ascii_lowercase

# Each parent's children, by arc.
_TREE: dict[str, dict[int, str]] = {
    "": {0: "ccitt", 1: "iso", 2: "joint-iso-ccitt"},
    "ccitt": {0: "zeroDotZero"},
    "iso": {3: "org"},
    "org": {6: "dod"},
    "dod": {1: "internet"},
    "internet": {
        1: "directory",
        2: "mgmt",
        3: "experimental",
        4: "private",
        5: "security",
        6: "snmpV2",
    },
    "mgmt": {1: "mib-2"},
    "mib-2": {
        1: "system",
        2: "interfaces",
        3: "at",
        4: "ip",
        5: "icmp",
        6: "tcp",
        7: "udp",
        8: "egp",
        10: "transmission",
        11: "snmp",
        16: "rmon",
        17: "dot1dBridge",
        25: "host",
        31: "ifMIB",
        47: "entityMIB",
    },
    "private": {1: "enterprises"},
    "snmpV2": {1: "snmpDomains", 2: "snmpProxys", 3: "snmpModules"},
    "snmpModules": {1: "snmpMIB", 10: "snmpFrameworkMIB"},
    "snmpMIB": {1: "snmpMIBObjects"},
    "snmpMIBObjects": {4: "snmpTrap", 5: "snmpTraps"},
    "snmpFrameworkMIB": {1: "snmpFrameworkAdmin"},
    "snmpFrameworkAdmin": {1: "snmpAuthProtocols", 2: "snmpPrivProtocols"},
    "id-pkix": {1: "id-pe", 2: "id-qt", 3: "id-kp", 48: "id-ad"},
}


_PKIX = {"id-pkix": "1.3.6.1.5.5.7", "id-at": "2.5.4", "id-ce": "2.5.29"}
# Vendors use these words for arcs of their own, so they count only if they come from the IETF.
COMMON_WORDS = {
    *("org", "internet", "directory", "mgmt", "experimental", "private", "security", "system"),
    *("interfaces", "at", "ip", "icmp", "tcp", "udp", "egp", "transmission", "snmp", "rmon"),
    "host",
}
IETF_MODULES = (
    *("SNMP", "RFC"),
    *("IF-MIB", "IP-MIB", "TCP-MIB", "UDP-MIB", "RMON-MIB", "HOST-RESOURCES-"),
)
# The names that ASN.1 lets stand without their number (ITU-T X.660), by parent.
NAME_FORMS: dict[tuple[str, ...], dict[str, str]] = {
    ("0",): {
        "recommendation": "0",
        "question": "1",
        "administration": "2",
        "network-operator": "3",
        "identified-organization": "4",
    },
    ("0", "0"): {letter: str(number) for number, letter in enumerate(ascii_lowercase, 1)},
    ("1",): {"standard": "0", "member-body": "2", "identified-organization": "3"},
}


def _anchors() -> dict[str, tuple[str, ...]]:
    anchors: dict[str, tuple[str, ...]] = {"": (), "itu-t": ("0",), "joint-iso-itu-t": ("2",)}
    anchors |= {name: tuple(oid.split(".")) for name, oid in _PKIX.items()}
    for parent, children in _TREE.items():
        anchors |= {name: (*anchors[parent], str(arc)) for arc, name in children.items()}
    return anchors


ANCHORS = _anchors()
