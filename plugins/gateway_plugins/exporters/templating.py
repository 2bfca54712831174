"""The templates that come with the formats."""

from importlib.resources import files


def template_of(name: str) -> str:
    return (files(__package__) / "templates" / f"{name}.j2").read_text("utf-8")
