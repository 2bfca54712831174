"""Which server knows about a domain, a network or an AS number. WHOIS and RDAP share this."""
