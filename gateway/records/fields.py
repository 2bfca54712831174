"""A field of a record, as one row of its namespace's table."""

from collections.abc import Callable
from enum import Enum
from typing import Any, NamedTuple

from gateway.core.values import Fields

PROTECTION_FIELDS = ("access", "readers")
ACCESS_LEVELS = ("public", "redacted", "hidden")
CUSTOM_FIELD = "custom"  # the kind of the notice that a field is in no table
# Lists the addresses in a record that a user wrote. True stands for all of them.
LEARNT = "learnt-addresses"


class Searched(Enum):
    """How a search finds a record by a field, which must then be public."""

    NAME = "name"  # as a whole, and by its words
    TEXT = "text"  # by its words


class Right(Enum):
    """Who may change a field, besides the admins."""

    RECORD = "record"  # whoever may edit the record
    PARENT_TO_REMOVE = "parent to remove"  # so too, but taking a value off needs PARENT
    # These fields act outside their record, so a file's new value also wins over an edit's.
    PARENT = "parent"  # whoever may edit the record's parent
    ADMIN = "admin"  # nobody


class Field(NamedTuple):
    """What the checks, the form, the page, the search and the importers know of a field."""

    name: str  # with dots, if it lies within another
    form_label: str = ""  # without one, it has no box of its own in the form
    hint: str = ""
    label: str = ""  # on a record's page; by default it is made from the name
    headers: str = ""  # what else a table's header may call it, separated by commas
    is_prominent: bool = False  # its box is not folded away
    choices: tuple[str, ...] = ()  # all the values that it can have, if they are few
    is_list: bool = False
    is_long: bool = False
    is_code: bool = False  # set in a fixed-width font
    searched: Searched | None = None
    right: Right = Right.RECORD
    is_assigned: bool = False  # the registry keeps its value if a write leaves it out
    is_required: bool = False  # in the records that users make
    is_private: bool = False  # from the time that it is written
    # Returns one value as it is stored, or raises ValueError.
    check: Callable[[Any], Any] | None = None


def is_removed(fields: Fields) -> bool:
    """Whether these are no record, but say that an identifier has been given out."""
    return fields.get("removed") is True
