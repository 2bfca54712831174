"""RDAP (RFC 9082 and 9083): a caching proxy, and its answers as WHOIS text."""
