"""Markdown, reStructuredText, HTML and plain lists."""
