"""Asking other servers: the cache, failover, and the limits on how much is asked."""
