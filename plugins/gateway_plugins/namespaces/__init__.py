"""Namespaces that OID-IP serves besides oid."""
