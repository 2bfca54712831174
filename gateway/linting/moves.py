"""Working out where the records went that are no longer under their numbers."""

from collections.abc import Callable, Iterator
from itertools import product, starmap
from typing import NamedTuple

from gateway.linting.definitions import Definitions
from gateway.linting.spelling import is_mended, is_placeholder, name_key
from gateway.registry.keys import decode_steps, encode_key, namespace_of, path_keys

_MOST_CANDIDATES = 200


class Move(NamedTuple):
    """Two keys: of a record, or of the top of a branch, before and now."""

    old: bytes
    new: bytes


def find_moves(
    lost: list[bytes],
    arrived: list[bytes],
    earlier: Definitions,
    now: Definitions,
    is_same: Callable[[bytes, bytes], bool],
) -> dict[Move, list[Move]]:
    """Return the moves of records, by the move of their branch. `lost` is in tree order."""
    free, by_name = set(arrived), dict[str, list[bytes]]()
    for key in arrived:
        for name in _names(now, key):
            by_name.setdefault(name, []).append(key)
    branches: dict[Move, list[Move]] = {}
    targets: dict[bytes, list[bytes]] = {}  # where the top of each of those branches went
    for old in lost:
        along = (
            (Move(top, target), target + old[len(top) :])
            for top in keys_above(old)
            for target in targets.get(top, [])[-_MOST_CANDIDATES:]
        )
        found = next(((b, new) for b, new in along if new in free and is_same(old, new)), None)
        if found is None:
            namesakes = (k for n in _names(earlier, old) for k in _unclaimed(by_name, n, free))
            moves = [Move(old, new) for new in namesakes if namespace_of(new) == namespace_of(old)]
            if not moves and old not in now and len(lost) <= _MOST_CANDIDATES:
                # Its name may have been mended on the way.
                near = (k for k in arrived[:_MOST_CANDIDATES] if k in free and k not in earlier)
                moves = [Move(old, new) for new in near if _is_respelt(earlier, old, now, new)]
            if not moves:
                continue
            best = min(moves, key=_unlikeliness)
            found = _branch_of(best), best.new
            targets.setdefault(found[0].old, []).append(found[0].new)
        free.remove(found[1])
        branches.setdefault(found[0], []).append(Move(old, found[1]))
    return branches


def _names(definitions: Definitions, key: bytes) -> Iterator[str]:
    return (name_key(t) for t in definitions.fullest(key).titles if not is_placeholder(t))


def _is_respelt(earlier: Definitions, old: bytes, now: Definitions, new: bytes) -> bool:
    pairs = product(earlier.fullest(old).titles, now.fullest(new).titles)
    return namespace_of(old) == namespace_of(new) and any(starmap(is_mended, pairs))


def _unclaimed(by_name: dict[str, list[bytes]], name: str, free: set[bytes]) -> list[bytes]:
    keys = by_name.get(name, [])
    keys[:_MOST_CANDIDATES] = (key for key in keys[:_MOST_CANDIDATES] if key in free)
    return [key for key in keys[:_MOST_CANDIDATES] if key in free]


def _branch_of(move: Move) -> Move:
    """Return the move without the last numbers, which have not changed."""
    old, new = map(decode_steps, move)
    while len(old) > 1 and len(new) > 1 and old[-1] == new[-1]:
        old, new = old[:-1], new[:-1]
    return Move(encode_key(namespace_of(move.old), old), encode_key(namespace_of(move.old), new))


def _unlikeliness(move: Move) -> tuple[int, int]:
    """Many branches have a name such as "Attributes": prefer the same numbers, then nearness."""
    shared = set(keys_above(move.old)).intersection(keys_above(move.new))
    return len(decode_steps(_branch_of(move).old)), -len(shared)


def keys_above(key: bytes) -> list[bytes]:
    """Return the keys from the root down to this one."""
    return path_keys(namespace_of(key), decode_steps(key))
