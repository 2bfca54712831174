"""The OIDs of the IETF's base modules, which vendors' MIBs import but rarely come with."""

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
}


def _anchors() -> dict[str, tuple[int, ...]]:
    anchors: dict[str, tuple[int, ...]] = {"": (), "itu-t": (0,), "joint-iso-itu-t": (2,)}
    for parent, children in _TREE.items():
        anchors |= {name: (*anchors[parent], arc) for arc, name in children.items()}
    return anchors


ANCHORS = _anchors()
