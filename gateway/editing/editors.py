"""Who is writing, what they write to, and how they are refused."""

from collections.abc import Sequence
from contextlib import suppress
from http import HTTPStatus
from typing import NamedTuple

from msgspec import Struct

from gateway.core.access import editing_groups, user_among
from gateway.core.namespace import Namespace, Namespaces
from gateway.core.values import ADMIN, InvalidIdentifier, Readers, Steps
from gateway.records.findings import Finding
from gateway.registry.keys import MAX_KEY, decode_steps, encode_key, namespace_of


class Editor(Struct, frozen=True):
    """Someone who reads records in order to edit them. Without a name, they only read."""

    name: str | None
    readers: Readers
    groups: frozenset[str] = frozenset()  # for grants, so never by network
    is_operator: bool = False  # runs the local command, and so could edit the configuration

    @property
    def is_admin(self) -> bool:
        return ADMIN in self.readers


def operator(name: str) -> Editor:
    return Editor(name, frozenset([ADMIN]), is_operator=True)


def editor_among(readers: Readers) -> Editor:
    name = user_among(readers)
    return Editor(name, readers, editing_groups(readers) if name else frozenset())


class Target(NamedTuple):
    """An identifier that can have a record."""

    namespace: Namespace
    steps: Steps

    @property
    def identifier(self) -> str:
        return self.namespace.format(self.steps)

    @property
    def plain(self) -> str:
        """The identifier as other programs take it."""
        return self.namespace.presenter.plain(self.steps) or self.identifier

    @property
    def key(self) -> bytes:
        return encode_key(self.namespace.name, self.steps)

    def child(self, number: int) -> "Target | None":
        """None if the namespace has no such identifier, as where children have names."""
        child = Target(self.namespace, (*self.steps, str(number)))
        with suppress(TypeError, ValueError):
            if self.namespace.parse(child.identifier.partition(":")[2]) == child.steps:
                return child
        return None


class EditRefused(Exception):
    """Nothing was changed. The `errors` are those in what the editor has sent."""

    def __init__(self, status: HTTPStatus, message: str, errors: Sequence[Finding] = ()) -> None:
        super().__init__(message)
        self.status = status
        self.errors = list(errors)

    def by_field(self) -> list[tuple[str | None, str]]:
        return [(error.field, error.text) for error in self.errors]


def invalid_fields(*errors: Finding) -> EditRefused:
    message = "; ".join(error.message for error in errors)
    return EditRefused(HTTPStatus.UNPROCESSABLE_ENTITY, message, errors)


def target_at(namespaces: Namespaces, key: bytes) -> Target:
    return Target(namespaces[namespace_of(key)], decode_steps(key))


def target_of(namespaces: Namespaces, text: str) -> Target:
    """Names are not looked up: a write must not land on a guess. Raises EditRefused."""
    try:
        namespace, rest = namespaces.split(text, guess=True)
        if not namespace.stored:
            raise InvalidIdentifier(namespaces.unknown_prefix())
        target = Target(namespace, namespace.parse(rest))
        if len(target.key) > MAX_KEY:
            raise InvalidIdentifier("it is too long to store")
    except InvalidIdentifier as error:
        raise EditRefused(
            HTTPStatus.BAD_REQUEST, f"{text[:200]!r} is not an identifier: {error}"
        ) from None
    return target
