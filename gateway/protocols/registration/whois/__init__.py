"""Relaying to WHOIS servers (RFC 3912)."""
