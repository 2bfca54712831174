"""Asking other authorities."""
