"""Namespaces and importers, written against the public interface only."""
