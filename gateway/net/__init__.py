"""Listeners, TLS, limits and guarded outbound connections."""
