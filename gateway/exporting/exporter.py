"""What a format of `gateway export` provides."""

from zope.interface import Attribute, Interface


class CannotExport(Exception):
    """The branch cannot be written in this format; the message says why."""


class IExporter(Interface):
    """A format. docs/python-api.md describes its optional members."""

    name: str = Attribute("What --format calls it.")
    title: str = Attribute("The text of a link to it.")
    suffix: str = Attribute("How a file's name ends, with the dot.")
    media_type: str = Attribute("Without a charset: the text is always UTF-8.")
    template: str = Attribute("The text of its Jinja template.")


def file_name(exporter: IExporter) -> str:
    """Return what a download is called. Java needs the name of the class that the file holds."""
    return f"Oids{exporter.suffix}"
