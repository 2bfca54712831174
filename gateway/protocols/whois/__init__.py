"""The WHOIS port: our identifiers are answered, all else is relayed."""
