"""Checking files of records, alone and against an earlier revision in git."""
