"""Makes the table of the OIDs and names that OpenSSL has built in.

    python scripts/openssl_objects.py LIBCRYPTO...

Name the libcrypto.so of the oldest and of the newest OpenSSL that an export is to work with.
`openssl list -objects` would not do: it cuts long OIDs short.
"""

import ctypes
import sys
from collections.abc import Iterator
from pathlib import Path

TABLE = Path(__file__).parents[1] / "plugins/gateway_plugins/exporters/openssl_objects.tsv"
_MOST_OBJECTS = 5000


def objects(crypto: ctypes.CDLL) -> Iterator[tuple[str, str, str]]:
    """Yield each object's OID, which may be empty, and its short and long names."""
    crypto.OBJ_nid2sn.restype = crypto.OBJ_nid2ln.restype = ctypes.c_char_p
    crypto.OBJ_nid2obj.restype = ctypes.c_void_p
    for number in range(_MOST_OBJECTS):
        if short := crypto.OBJ_nid2sn(number):
            oid = ctypes.create_string_buffer(1000)
            crypto.OBJ_obj2txt(oid, len(oid), ctypes.c_void_p(crypto.OBJ_nid2obj(number)), 1)
            long = crypto.OBJ_nid2ln(number)
            # A long name with a blank in it cannot clash with a symbol.
            is_needed = long != short and b" " not in long
            yield oid.value.decode(), short.decode(), long.decode() if is_needed else ""


def main(paths: list[str]) -> None:
    rows, versions = set(), []
    for crypto in map(ctypes.CDLL, paths):
        crypto.OpenSSL_version.restype = ctypes.c_char_p
        versions.append(crypto.OpenSSL_version(0).split()[1].decode())
        rows.update(objects(crypto))
    lines = [f"# Made by scripts/openssl_objects.py from OpenSSL {' and '.join(versions)}."]
    lines += ["\t".join(row).rstrip() for row in sorted(rows)]
    TABLE.write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main(sys.argv[1:] or sys.exit(__doc__))
