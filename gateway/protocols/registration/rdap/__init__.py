"""Asking RDAP services (RFC 9082 and 9083)."""
