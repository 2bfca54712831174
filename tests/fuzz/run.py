"""`make fuzz ARGS="[SECONDS] [TARGET...]"`. A finding is saved as crash-*; add it to the seeds."""

import subprocess
import sys
from pathlib import Path

TARGETS = (
    *("query", "answer", "identifier", "descriptors", "files"),
    *("spelling", "certificate", "annotated", "relayed", "converted", "rdap"),
    *("arguments", "node"),
    *("http", "sign_in", "manifest", "exported", "wiki", "trees"),
)


def fuzz(name, seconds):
    import atheris

    with atheris.instrument_imports(include=["gateway", "gateway_plugins"]):
        from tests.fuzz import targets

        targets.files(b"loads the plugins")
        targets.exported(b"loads the exporters")
    corpus = Path(".fuzz", name)
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(targets.SEEDS[getattr(targets, name)]):
        (corpus / f"seed{number}").write_bytes(seed)
    options = [f"-max_total_time={seconds}", "-timeout=5", "-verbosity=0", "-print_final_stats=1"]
    atheris.Setup([sys.argv[0], str(corpus), *options], getattr(targets, name))
    atheris.Fuzz()


if __name__ == "__main__":
    seconds, *names = sys.argv[1:] or ["60"]
    if len(names) == 1:
        fuzz(names[0], seconds)
    # libFuzzer ends the process, so each target gets its own.
    commands = (
        [sys.executable, "-m", "tests.fuzz.run", seconds, name] for name in names or TARGETS
    )
    sys.exit(max(map(subprocess.call, commands)))
