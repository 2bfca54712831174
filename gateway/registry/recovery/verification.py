"""Reading a whole registry, to find out whether it is sound."""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain

from gateway.core.namespace import Namespaces
from gateway.registry import schema
from gateway.registry.changes.walk import Walk
from gateway.registry.datasets import checksum_of
from gateway.registry.engines.database import BATCH, RESTORE, Database, RegistryError, Row
from gateway.registry.engines.full_text import full_text
from gateway.registry.identity import registry_id
from gateway.registry.indexes.rows import COMBINED_ROWS, derive, empty_rows
from gateway.registry.indexes.terms import counter_of, encode_words
from gateway.registry.keys import decode_steps, namespace_of
from gateway.registry.layers import COMBINED, Layer, decode

# What garbled text or JSON raises on its way to being indexed.
UNREADABLE = (ValueError, TypeError, AttributeError, LookupError)


class Damaged(RegistryError):
    """Some of what users have stored is lost or garbled."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"it is damaged: {cause}", RESTORE)


def verify_pages(database: Database) -> str | None:
    """Have the engine check its file. Return any damage that spares the stored tables.

    Raises Damaged. The check reads the whole file, so run it once and pass its result on.
    """
    stored = schema.tables_of(schema.format_of(database), derived=False)
    damage = database.damage()
    if damage and (lost := database.damage(stored)):
        raise Damaged(lost)
    return damage


def verify_stored(database: Database) -> int:
    """Read every record of a registry in any format, and return their number. Raises Damaged."""
    version = schema.format_of(database)
    if version == schema.FORMAT:
        registry_id(database)
    listed = verify_records(database, version)
    if version > 1:
        for _, key, _, body, _ in _rows(database, "earlier"):
            _read(key, [body], "the history")
        for key, _, _, *bodies in _rows(database, "edits"):
            _read(key, bodies, "the history")
    return listed


def verify_records(database: Database, version: int) -> int:
    """Compare the records with what their datasets say, and return their number. Raises Damaged."""
    counts: Counter[int] = Counter()
    checksums: Counter[int] = Counter()
    for key, dataset, body, *merges in _rows(database, "records"):
        if dataset != COMBINED:
            _read(key, [body], "the record")
            counts[dataset] += 1
            checksums[dataset] += checksum_of(key, Layer(body, *merges))
    listed = 0
    for dataset, name, _, records, *later in database.query("SELECT * FROM datasets"):
        if (found := counts[dataset]) != records:
            raise Damaged(f"the dataset {name} has {found:,} of its {records:,} records")
        if version >= 3 and checksums[dataset] != later[1]:
            raise Damaged(f"a record of the dataset {name} is not as it was written")
        listed += found
    if counts.total() != listed:
        raise Damaged(f"{counts.total() - listed:,} records belong to no dataset")
    return listed


def _rows(database: Database, table: str) -> Iterator[Row]:
    return chain.from_iterable(database.scan(table))


def _read(key: bytes, bodies: Iterable[bytes | None], what: str) -> None:
    name = "a garbled identifier"
    try:
        name = f"{namespace_of(key)}:{'.'.join(decode_steps(key))}"
        for body in bodies:
            if body is not None:
                decode(body)
    except UNREADABLE:
        raise Damaged(f"{what} of {name} cannot be read") from None


def verify_indexes(database: Database, namespaces: Namespaces, damage: str | None) -> None:
    """Compare the derived tables with what the records give. Raises BadIndexes or Damaged.

    `damage` is what the engine has found wrong with its file.
    """
    if damage:
        raise schema.BadIndexes(f"its indexes are damaged: {damage}")
    expected, guards = _expected_sums(database, namespaces)
    found: Counter[str] = Counter()
    for table in expected.keys() - {COMBINED_ROWS, "documents", "vocabulary"}:
        found[table] = sum(map(hash, _rows(database, table)))
    combined = f"(SELECT key, dataset, body FROM records WHERE dataset = {COMBINED}) AS c"
    found[COMBINED_ROWS] = sum(map(hash, _rows(database, combined)))
    found["documents"] = sum(hash(row[1:]) for row in _rows(database, "documents"))
    found["vocabulary"] = sum(hash(term) * count for term, count in _rows(database, "vocabulary"))
    wrong = [table.split()[0] for table in expected if found[table] != expected[table]]
    if not guards <= {guard for (guard,) in database.query("SELECT guard FROM guards")}:
        wrong.append("guards")
    if not wrong and not _has_full_text(database):
        wrong.append("full_text")
    if wrong:
        raise schema.BadIndexes(f"its indexes do not match its records (table {', '.join(wrong)})")


def _has_full_text(database: Database) -> bool:
    """Only a writer can have the engine check its own index, so look for one term of it."""
    rows = database.query("SELECT terms FROM documents WHERE terms <> '' ORDER BY id DESC LIMIT 1")
    try:
        return not rows or bool(full_text(database).match(rows[0][0].split()[0], 1, False))
    except RegistryError:
        return False


def _expected_sums(database: Database, namespaces: Namespaces) -> tuple[dict[str, int], set[str]]:
    """Return the sum of the hashes of each table's rows, and the guards that are in use."""
    rows: dict[str, list[Row]] = {**empty_rows(), "documents": []}
    sums, guards = dict.fromkeys([*rows, "vocabulary"], 0), set()

    def add_up() -> None:
        for table, pending in rows.items():
            sums[table] += sum(map(hash, pending))
            pending.clear()

    try:
        for node in Walk(database, namespaces, None):
            if node.after is None:
                continue
            document = derive(node, node.after, rows)
            key, guard, own = node.key, document.guard, document.is_own
            rows["documents"].append((key, guard, int(own), document.terms))
            terms = [
                at + word for at, words in document.words for word in words if not word.isdigit()
            ]
            counted = [
                *encode_words(" ".join(terms)).split(),
                counter_of(guard, namespace_of(key), own),
            ]
            sums["vocabulary"] += sum(map(hash, map(str.encode, counted)))
            guards.add(guard)
            if len(rows["documents"]) >= BATCH:
                add_up()
    except UNREADABLE as error:
        raise Damaged(f"a record's fields are garbled ({error})") from None
    add_up()
    return sums, guards - {""}
