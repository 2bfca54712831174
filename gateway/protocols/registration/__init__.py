"""Registration data: domains, networks and AS numbers, over WHOIS and RDAP in either direction."""
