"""LDAP schemas."""
