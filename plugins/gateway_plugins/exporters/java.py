"""A Java class of constants."""

import re

from gateway import Branch, CannotExport, Spelling
from gateway_plugins.exporters.templating import Format, module_of

# A constant string needs no initialiser, but three of a class's 65,535 pool entries.
_PER_CLASS = 20_000
_KEYWORDS = (
    "abstract assert boolean break byte case catch char class const continue default do double"
    " else enum extends false final finally float for goto if implements import instanceof int"
    " interface long native new null package private protected public return short static"
    " strictfp super switch synchronized this throw throws transient true try void volatile while"
)
# \u is read even in a comment. The rest is HTML, Javadoc's tags, a comment's end, and all that
# would depend on javac's -encoding.
_UNSAFE = re.compile(r"[\\<>&@{}*]|[^ -~]")


class Java(Format):
    """Writes strings. What one class cannot hold, it inherits from interfaces."""

    name = "java"
    title = "Java"
    suffix = ".java"
    takes_module = True
    spelling = Spelling(case="upper")

    def variables(self, branch: Branch) -> dict[str, object]:
        pattern = r"(?>[a-z][a-z0-9_]*+\.)*+(?!(?:String|Deprecated)$)[A-Z][A-Za-z0-9_]*+"
        package, _, name = module_of(branch, "Oids", pattern, "org.example.Oids").rpartition(".")
        for keyword in set(package.split(".")).intersection(_KEYWORDS.split()):
            raise CannotExport(f"{keyword} is a keyword of Java, and cannot name a package")
        parts = [f"{name}Part{n + 1}" for n in range(1, -(-branch.size // _PER_CLASS))]
        return {"package": package, "class_name": name, "parts": parts, "per_class": _PER_CLASS}


def _comment(text: str) -> str:
    return _UNSAFE.sub(lambda found: f"&#{ord(found[0])};", text)


exporter = Java(text=_comment)
