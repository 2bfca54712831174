"""The resolver that a program embeds, and that `gateway query` uses: it asks for itself."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from msgspec.structs import replace
from twisted.internet.defer import Deferred
from twisted.logger import Logger

from gateway.application import Application
from gateway.config.loading import Config
from gateway.config.lookup_options import LookupOptions, read_arguments
from gateway.core.deferreds import within
from gateway.core.resolver import Resolver
from gateway.core.upstream.budget import Budget
from gateway.core.values import (
    Fault,
    InvalidIdentifier,
    Listing,
    Outcome,
    Problem,
    Query,
    Reach,
    Readers,
    Resolution,
    ResolutionError,
    Tokens,
)
from gateway.display.data import resolution_data
from gateway.parsing.hosts import LINE_PORT, split_host
from gateway.service import load_config
from gateway.state import SharedState

if TYPE_CHECKING:
    from gateway.client.http import Fetched

T = TypeVar("T")

_PARAMETERS = {name: name for name in LookupOptions.__struct_fields__}

_log = Logger(namespace="gateway")


def load_resolver(
    reactor: Any,
    config: str | Path | None = None,
    *,
    server: str | None = None,
    tls: bool = False,
    authority: str | None = None,
    key: str | None = None,
    trusted: bool = False,
    tokens: Iterable[str] = (),
    languages: Iterable[str] = (),
) -> "EmbeddedResolver":
    """Build a resolver from a configuration file. Close it when done.

    Raises ConfigError, or ValueError for the other arguments.
    """
    if isinstance(tokens, str) or isinstance(languages, str):
        raise TypeError("tokens and languages are lists of strings")
    if not isinstance(key, str | None):
        raise TypeError("key is the text of a public key, as a str")
    options = LookupOptions(
        server, tls, authority, key, trusted, Tokens(tokens), tuple(languages)
    ).checked(_PARAMETERS)
    return EmbeddedResolver(reactor, load_config(config, options.purpose), options, _PARAMETERS)


class EmbeddedResolver(Resolver):
    """Resolves identifiers with one set of options. `load_resolver` makes it."""

    def __init__(
        self, reactor: Any, config: Config, options: LookupOptions, labels: Mapping[str, str]
    ) -> None:
        """`labels` has what the user calls each option. Raises ValueError for a wrong token."""
        state, settings = SharedState(reactor, config), config.settings
        self.application = application = Application(state, config)
        super().__init__(
            reactor,
            state.namespaces,
            state.registry,
            application.exchange,
            settings.upstream.timeout,
            settings.limits.upstream_requests,
            state.stop,
        )
        self._options = options
        self._labels = labels
        self._limits = settings.limits
        self._must_warn = options.is_in_the_clear(bool(settings.upstream.proxy))
        self._token_readers = self._readers_of(options.tokens)
        if options.server is None:
            state.start()
        elif options.tls:
            host, port = split_host(options.server, LINE_PORT)
            application.clients.dialer.use_tls(host, port, application.trust)

    def query(
        self, identifier: str, reach: Reach = Reach.PROXY, readers: Readers = frozenset()
    ) -> Query:
        """Parse an identifier or a name, with any `$auth=` and `$lang=` after it.

        Raises InvalidIdentifier.
        """
        query = super().query(identifier, reach, readers)
        if query.name is None:
            self._with_options(query)  # so that an option that does not fit is refused at once
        return query

    async def walk(self, query: Query, budget: Budget | None = None) -> Resolution:
        try:
            query = self._with_options(query)
        except InvalidIdentifier as error:  # a name or a redirect has led here
            problem = Problem(Fault.BAD_REDIRECT, str(error))
            return Resolution(query, Outcome.FAILED, expires=0, problem=problem)
        self._warn_of_clear_text(query)
        resolution = await super().walk(query, budget)
        return _insist_on_signatures(resolution) if self._options.key else resolution

    def describe(self, resolution: Resolution) -> dict[str, Any]:
        """Return a resolution as plain data, as `gateway query --format json` prints it."""
        first = resolution.redirects[0].query if resolution.redirects else resolution.query
        asked = first.name or self.namespaces[first.namespace].format(first.steps)
        query = resolution.query
        return resolution_data(asked, resolution, self.namespaces[query.namespace], query.languages)

    def as_xml(self, resolution: Resolution) -> bytes:
        """Return a resolution in its protocol's XML. Raises InvalidIdentifier if there is none."""
        return self.application.protocol_of[resolution.query.namespace].as_xml(resolution, self)

    def fetch(self, resolution: Resolution) -> Deferred["Fetched"]:
        """Get the resource that a resolved identifier names. It is asked for without a token."""
        protocol, budget = self.application.protocol_of[resolution.query.namespace], self.budget()
        fetching = protocol.fetch(resolution, self.application.clients, budget)
        return self._within(Deferred.fromCoroutine(fetching), budget)

    def search(
        self, words: str, limit: int | None = None, readers: Readers = frozenset()
    ) -> Deferred[Listing]:
        """Find the registry's records by their words, the best first."""
        from gateway.search.listings import matching

        most = self._checked_limit("search", limit, self._limits.search_results)
        readers = self._token_readers | _groups(readers)
        return self.read_views(readers, lambda views: matching(views, words, most))

    def children(
        self,
        identifier: str,
        limit: int | None = None,
        readers: Readers = frozenset(),
        after: str | None = None,
    ) -> Deferred[Listing]:
        """List the registry's nearest records below an identifier, or those `after` one of them."""
        from gateway.search.listings import below

        most = self._checked_limit("children", limit, self._limits.subordinates)

        async def read() -> Listing:
            query = await self.find(identifier, Reach.LOCAL, readers)
            return await self.read_views(query.readers, lambda v: below(v, query, after, most))

        return Deferred.fromCoroutine(read())

    def search_nodes(self, pattern: str, readers: Readers = frozenset()) -> Deferred[Listing]:
        """Find the holders of industrial identifiers by name, at the server if there is one."""
        protocol = next(p for p in self.application.protocols if "names" in p.lookup_options)
        budget = self.budget()

        async def ask() -> Listing:
            name, tokens, languages = read_arguments(pattern)
            query = Query(protocol.namespaces[0].name, (), readers=_groups(readers), name=name)
            query = self._with_options(self._with_arguments(query, tokens, languages))
            self._warn_of_clear_text(query)
            return await protocol.search_names(query, self, self.application.clients, budget)

        return self._within(Deferred.fromCoroutine(ask()), budget)

    def check_options(self, query: Query) -> None:
        """Raise InvalidIdentifier if an option is given that the query's protocol lacks."""
        for name in ("server", "authority", "key", "trusted"):
            if getattr(self._options, name):
                self.require_option(query, name)

    def needs_url(self, query: Query) -> bool:
        """Whether the server is a HOST:PORT, and the query's protocol has no line port."""
        server, protocol = self._options.server, self.application.protocol_of[query.namespace]
        return server is not None and "://" not in server and protocol.line_port is None

    def require_option(self, query: Query, name: str) -> None:
        """Raise InvalidIdentifier unless the query's protocol takes that option."""
        if name not in self.application.protocol_of[query.namespace].lookup_options:
            raise InvalidIdentifier(
                f"{self._labels[name]} is not for {query.namespace} identifiers"
            )

    def _checked_limit(self, method: str, limit: int | None, default: int) -> int:
        if self._options.server:
            raise ValueError(f"{method} reads the registry, and this resolver asks a server")
        if limit is not None and limit < 1:
            raise ValueError("limit must be at least 1")
        return limit or default

    def _within(self, work: Deferred[T], budget: Budget) -> Deferred[T]:
        return within(work, budget.timeout, self.application.state.reactor, budget.timed_out)

    def _parse(self, text: str, reach: Reach, readers: Readers) -> Query:
        identifier, tokens, languages = read_arguments(text)
        query = super()._parse(identifier, reach, _groups(readers))
        return self._with_arguments(query, tokens, languages)

    def _look_up(self, query: Query) -> Deferred[Query]:
        if why := self.application.config.left_out.get("registry.database"):
            raise ResolutionError(Fault.UNAVAILABLE, why)
        self.application.state.start()  # names are looked up here, and only numbers at a server
        looking = super()._look_up(query)
        return looking.addCallback(self._with_arguments, query.tokens, query.languages)

    def _with_arguments(self, query: Query, tokens: Tokens, languages: tuple[str, ...]) -> Query:
        """Add the query's own tokens and languages. Without a server, tokens become groups."""
        if self._options.server:
            return replace(query, tokens=tokens, languages=languages, fallback=None)
        readers = query.readers | self._token_readers | self._readers_of(tokens)
        fallback = query.fallback and replace(query.fallback, languages=languages)
        return replace(query, readers=readers, languages=languages, fallback=fallback)

    def _with_options(self, query: Query) -> Query:
        """Return the query as its protocol is to resolve it. Raises InvalidIdentifier."""
        options, protocol = self._options, self.application.protocol_of[query.namespace]
        self.check_options(query)
        if self.needs_url(query):
            message = f"for {query.namespace} identifiers, {self._labels['server']} must be a URL"
            raise InvalidIdentifier(message)
        tokens = dict.fromkeys((*options.tokens, *query.tokens) if options.server else ())
        query = replace(
            self.namespaces[query.namespace].complete(query),
            readers=query.readers | self._token_readers,
            tokens=Tokens(tokens),
            languages=query.languages or options.languages,
        )
        return protocol.with_options(query, options)

    def _readers_of(self, tokens: Tokens) -> Readers:
        """Return the groups that our own server would grant. Raises InvalidIdentifier for none."""
        if self._options.server or not tokens:
            return frozenset()
        access = self.application.access
        granted = [access.redeem(access.client(""), [token], 0) for token in tokens]
        unknown = "belongs to no reader or user in the configuration"
        for part, why in self.application.config.left_out.items():
            if part.endswith(".tokens"):
                unknown += f", unless it is one that could not be read ({why})"
        if not any(granted):
            raise InvalidIdentifier(f"the token is wrong: it {unknown}")
        for number, groups in enumerate(granted, 1):
            if not groups:
                _log.warn("Warning: token {number} {unknown}.", number=number, unknown=unknown)
        return frozenset().union(*granted)

    def _warn_of_clear_text(self, query: Query) -> None:
        if query.tokens and self._must_warn:
            self._must_warn = False
            _log.warn(
                "Warning: the token crosses the network to {server} in the clear;"
                " use an https URL, or {tls}.",
                server=self._options.server,
                tls=self._labels["tls"],
            )


def _groups(readers: Iterable[str]) -> Readers:
    if isinstance(readers, str):  # which would be read letter by letter
        raise TypeError("readers is a set of the groups' names")
    return frozenset(readers)


def _insist_on_signatures(resolution: Resolution) -> Resolution:
    """Fail a resolution that has an unverified hop.

    A referral without a key would quietly end what the first server's key promises.
    """
    unchecked = [hop for hop in resolution.hops if not hop.problem and not hop.verified]
    if not unchecked:
        return resolution
    message = f"the referral to {unchecked[0].address} gave no key to verify its answer with"
    if resolution.outcome is Outcome.NOT_FOUND and unchecked[0] is resolution.hops[-1]:
        message = f"{unchecked[0].address} says that it does not exist, which cannot be verified"
    problem = Problem(Fault.UNTRUSTED, message)
    return Resolution(resolution.query, Outcome.FAILED, (), 0, resolution.hops, problem)
