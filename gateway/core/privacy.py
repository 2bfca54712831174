"""What a namespace's records say about who may read them. `View` applies it."""

from collections.abc import Sequence
from typing import NamedTuple

from gateway.core.values import Fields, Readers
from gateway.records.private import PRIVATE, private_names


class Barrier(NamedTuple):
    """One protection of a record and of all below it."""

    access: str  # "redacted" or "hidden"
    readers: Sequence[str]  # the groups that pass it


class Privacy:
    """By default only `access` and `readers` protect, and they protect the whole record."""

    def barriers(self, fields: Fields) -> Sequence[Barrier]:
        access = fields.get("access", "public")
        return () if access == "public" else (Barrier(access, fields.get("readers", ())),)

    def confidential_parts(self, fields: Fields) -> Sequence[str]:
        """Return a name for each part that the record itself keeps for its readers."""
        return [f"private {name}" for name in private_names(fields)] if PRIVATE in fields else ()

    def groups(self, readers: Readers) -> Readers:
        """Return a reader's groups, with any that only this namespace's barriers name."""
        return readers

    def disclose(self, fields: Fields, readers: Readers, privileged: bool) -> Fields:
        """Return the fields that a reader gets, who is `privileged` if the record names them."""
        return fields

    def redact(self, fields: Fields) -> Fields:
        """Return what remains of a redacted record."""
        return {}
