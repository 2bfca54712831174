"""Changing single records: the one path behind the command, the API and the page."""
