"""The sample files of the repository, moved to a test's own ports and folders."""

from tests.support import needs


def adapted(name, changes):
    text = (needs.ROOT / name).read_text()
    for old, new in changes.items():
        assert old in text, f"{name} no longer has {old!r}"
        text = text.replace(old, str(new))
    return text
