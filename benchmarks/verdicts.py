"""How often real WHOIS answers are misjudged.

    python -m benchmarks.verdicts FOLDER...

Give it the fixtures of weppos/whois-parser (spec/fixtures/responses) or domainr/whoistest
(testdata/responses). A file is a notice if its name says so.
"""

import re
import sys
from collections import Counter
from pathlib import Path

from gateway.protocols.registration.whois.verdicts import Verdict, judge

_NOTICE = re.compile(
    r"/response_(?:throttled|unavailable|blocked|incomplete|error[._])"
    # Their names do not say so, but these say "too many requests" or "permission denied".
    r"|whois\.nic\.es/[^/]+$|/(?:nic|www)\.fr\.mime$|br/status_available_limited"
)


def main() -> None:
    counts: Counter[tuple[bool, Verdict]] = Counter()
    for path in sorted(path for folder in sys.argv[1:] for path in Path(folder).rglob("*")):
        if not path.is_file() or "expected" in path.name or path.suffix in (".json", ".pre", ".md"):
            continue
        answer = path.read_bytes()
        if path.suffix == ".mime":
            answer = re.split(rb"\r?\n\r?\n", answer, maxsplit=1)[1]
        is_notice = bool(_NOTICE.search(str(path))) or not answer.strip()
        verdict = judge(answer)
        counts[is_notice, verdict] += 1
        if is_notice == (verdict in (Verdict.RECORD, Verdict.NO_MATCH)):
            print(f"{verdict.value}: {path}")
    for is_notice, title in ((False, "ordinary answers"), (True, "notices")):
        found = {verdict.value: counts[is_notice, verdict] for verdict in Verdict}
        print(f"{sum(found.values())} {title}: {found}")


if __name__ == "__main__":
    main()
