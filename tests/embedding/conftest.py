from contextlib import ExitStack

import pytest

from gateway import load_resolver
from tests.support.sites import ALLOW, Site


class Program:
    """A program that embeds the resolver. Each method waits for its result."""

    def __init__(self, lab, site, options):
        self._lab = lab
        self.resolver = lab.call(lambda: load_resolver(lab.reactor, site.config, **options))

    def resolve(self, text):
        return self._lab.call(lambda: self.resolver.resolve(self.resolver.query(text)))

    def __getattr__(self, name):
        method = getattr(self.resolver, name)
        return lambda *given, **named: self._lab.call(lambda: method(*given, **named))


@pytest.fixture
def program(lab):
    with ExitStack() as closing:
        empty = Site(lab.folder / "program", ALLOW)

        def start(site=empty, **options):
            made = Program(lab, site, options)
            closing.callback(made.close)
            return made

        yield start
