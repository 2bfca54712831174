"""Checking, backing up and restoring a registry."""
