"""SNMP MIBs and ASN.1 modules."""
