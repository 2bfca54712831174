"""Giving each OID of a branch a symbol that no other has."""

import hashlib
import re
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from itertools import count

from gateway.core.values import Steps
from gateway.exporting.nodes import Node
from gateway.exporting.spelling import Spelling, spell, words_of

# acmeUserId, id-kp-x or FOO_BAR. A single word, or one such as E-mail, is prose.
_JOINED = re.compile(r"[A-Za-z][A-Za-z0-9]*+(?>[-_][A-Za-z0-9]++)*+")
_JOINT = re.compile(r"_|[a-z][0-9]*+[A-Z]|^[a-z][^-]*+-")
# Many lists retire an OID with such a remark in its name, which must not rename its symbol.
_REMARK = re.compile(
    r"\s*+[(\[](?:retired|deprecated|obsolete|withdrawn|superseded|replaced|discontinued"
    r"|decommissioned|revoked|inactive|defunct|historic|expired|no longer|end.of.life"
    r"|veraltet|zurückgezogen|obsolète|obsoleto)[^()\[\]]*+[)\]]\s*+",
    re.IGNORECASE,
)


class Symbols:
    """Names the nodes in tree order, so that no symbol depends on a later record."""

    def __init__(self, spelling: Spelling, under: Steps, warn: Callable[[str], None]) -> None:
        self._spelling = spelling
        self._under = under
        self._warn = warn
        # A temporary database moves to disk as it grows, which bounds the memory.
        self._taken = sqlite3.connect("", check_same_thread=False)
        self._taken.execute("CREATE TABLE taken (symbol PRIMARY KEY, oid) WITHOUT ROWID")

    def close(self) -> None:
        self._taken.close()

    def assign(self, node: Node) -> str:
        candidates = self._candidates(node, self._wanted(node))
        wanted = symbol = next(candidates)
        first = holder = self._claim(wanted, node)
        while holder is not None:
            holder = self._claim(symbol := next(candidates), node)
        if first is not None:
            self._warn(f"{node.oid} is called {symbol}, since {wanted} is {first}")
        return symbol

    def _wanted(self, node: Node) -> str:
        spelling, parent, name = self._spelling, node.parent, node.identifier or node.name
        if node.is_retired:
            name = _REMARK.sub(" ", name).strip()
        if node.identifier or (_JOINED.fullmatch(name) and _JOINT.search(name)):
            if re.fullmatch(spelling.keeps, name):
                return name
            return spell(spelling, "", words_of(name))
        if words := words_of(name):
            stem = parent.symbol if parent and parent.arcs != self._under else ""
            return spell(spelling, stem, words)
        if parent is None:
            return spell(spelling, "", node.arcs)
        return spell(spelling, parent.symbol, node.arcs[len(parent.arcs) :])

    def _candidates(self, node: Node, wanted: str) -> Iterator[str]:
        longest = self._spelling.longest
        if len(wanted) <= longest:
            yield wanted
        # All its arcs within the branch. With fewer, a new cousin could take the suffixed symbol.
        arcs = node.arcs[len(self._under) :] or node.arcs[-1:]
        if len(".".join(arcs)) <= longest // 2:
            yield self._suffixed(wanted, arcs)
        for attempt in count():
            digest = hashlib.sha256(f"{node.oid} {attempt}".encode()).digest()
            yield self._suffixed(wanted, [str(int.from_bytes(digest[:5]))])

    def _suffixed(self, stem: str, numbers: Sequence[str]) -> str:
        excess = len(spell(self._spelling, "0", numbers)) - 1 + len(stem) - self._spelling.longest
        return spell(self._spelling, stem[:-excess].rstrip("-_") if excess > 0 else stem, numbers)

    def _claim(self, symbol: str, node: Node) -> str | None:
        """Take a symbol for the node, or else say why it is not free."""
        key = symbol.lower() if self._spelling.ignores_case else symbol
        if key in self._spelling.reserved:
            return "reserved in this format"
        execute = self._taken.execute
        if execute("INSERT OR IGNORE INTO taken VALUES (?, ?)", (key, node.oid)).rowcount:
            return None
        (holder,) = execute("SELECT oid FROM taken WHERE symbol = ?", (key,)).fetchone()
        return f"taken by {holder}"
