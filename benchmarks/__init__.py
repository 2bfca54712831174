"""Measurements. They reach loopback only."""
