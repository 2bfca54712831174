"""A made-up protocol, whole: a namespace, a setting, an upstream client and a route."""

from msgspec import Struct

from gateway import InvalidIdentifier, Outcome, Record
from gateway.core.namespace import Namespace
from gateway.core.upstream.messages import Answer, Delegation, Reply
from gateway.display.presenter import Presenter
from gateway.protocol import Protocol
from gateway.server.http.messages import TEXT, Route, http_response


class Settings(Struct, frozen=True):
    directory: str = ""  # the server that knows the rooms which the registry does not


class Occupants(Presenter):
    caption = "Rooms"

    def display(self, chain, languages=()):
        return [[("occupant", chain[-1].fields.get("occupant", "(withheld)"))]]

    def links(self, record):
        return [("Door sign", "sign/" + "-".join(record.steps))]


class Rooms(Namespace):
    name = "room"
    presenter = Occupants()

    def __init__(self, directory):
        self._directory = directory

    def parse(self, text):
        if not all(step.isalnum() for step in text.split("-")):
            raise InvalidIdentifier("a room is written building-door")
        return tuple(text.split("-"))

    def format(self, steps):
        return "room:" + "-".join(steps)

    def recognise(self, text):
        return text[1:] if text.startswith("#") else None

    def referral(self, chain, query):
        if chain and chain[-1].steps == query.steps:
            return None
        return Delegation((self._directory,), configured=True)


class Directory:
    stepwise = False

    def __init__(self, rooms, http):
        self._rooms, self._http = rooms, http

    async def fetch(self, address, question, budget):
        url = address + "-".join(question.steps)
        fetched = await self._http.get(url, "text/plain", question.delegation.configured, budget)
        entries = (self._http.entry(address, fetched, fetched.body, fetched.status == 404),)
        return Reply(self.read(question, entries), entries)

    def read(self, question, entries):
        (entry,) = entries
        fields = {"occupant": entry.body.decode()}
        record = Record(self._rooms.format(question.steps), question.steps, fields, entry.body)
        return Answer(() if entry.negative else (record,), entry.negative, expires=entry.expires)


class Sign(Route):
    name = "rooms"

    def __init__(self, resolver):
        self._resolver = resolver

    def claims(self, request):
        return request.path.startswith("/sign/")

    async def respond(self, request, budget):
        query = self._resolver.query("#" + request.path[6:], readers=request.readers)
        resolution = await self._resolver.walk(query, budget)
        if resolution.outcome is not Outcome.FOUND:
            return self.refusal(request, 404, "no such room")
        return http_response(200, TEXT, resolution.record.fields["occupant"].encode())


class RoomsProtocol(Protocol):
    name = "rooms"
    table = Settings

    def __init__(self, site, settings):
        super().__init__(site, settings)
        self.namespaces = [Rooms(settings.directory)]

    @classmethod
    def check(cls, table, settings):
        return ["rooms.directory: end it with a slash"] * (table.directory[-1:] not in ("", "/"))

    def upstream(self, namespace, clients):
        return Directory(namespace, clients.http)

    def routes(self, context):
        return [Sign(context.resolver)]
