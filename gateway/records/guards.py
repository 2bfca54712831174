"""Guards, which say as one text who may see a record in full. This is a stored format.

A guard has a clause for each barrier on a record's path, each a list of reader groups:
",staff,ops,;,ops," means (staff or ops) and ops. An admin passes every guard.
"""

from collections.abc import Iterable, Sequence

from gateway.core.privacy import Barrier
from gateway.core.values import ADMIN, Readers

PUBLIC = ""
ADMINS_ONLY = ",,"


def guard_of(barriers: Iterable[Barrier]) -> str:
    return ";".join(sorted({clause_of(barrier.readers) for barrier in barriers}))


def clause_of(readers: Sequence[str]) -> str:
    return f",{','.join(readers)},"


def passes(guard: str, readers: Readers) -> bool:
    if guard == PUBLIC or ADMIN in readers:
        return True
    return all(not readers.isdisjoint(clause.split(",")) for clause in guard.split(";"))
