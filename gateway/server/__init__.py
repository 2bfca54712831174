"""Inbound connections: listeners, TLS, limits and the request pipeline."""
