"""Descriptors, and their XML in both dialects. No I/O."""
