"""The program behind tests/run. It uses only the standard library, since it installs the rest."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import jobs
import stages

HUGEPAGES_WANTED = 1024


def usage():
    def listing(table):
        return "\n".join(f"  {name:<10}{what}" for name, what in table.items())

    return (f"usage: sudo tests/run [--all] [STAGE...] [ARGUMENT...]\n\n"
            f"Without a stage it runs these:\n{listing(stages.DEFAULT)}\n\n"
            f"--all adds the slow tests of each, and these:\n{listing(stages.EXTRA)}")


@contextlib.contextmanager
def hugepages(count):
    added = subprocess.check_output(["deploy/hugepages", "add", str(count)], text=True).strip()
    try:
        yield
    finally:
        subprocess.run(["deploy/hugepages", "give-back", added])


def hand_back_builds():
    """Whoever owns the checkout can go on building without sudo."""
    made = [path for path in Path().glob("build*") if path.name != "build-roots"]
    if os.geteuid() == 0 and Path().stat().st_uid != 0 and made:
        subprocess.run(["chown", "-R", "--reference=.", *made])


def interrupt(*_):
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: None)  # a second one must not cut the clean-up short
    raise KeyboardInterrupt


def main(words):
    if words[:1] in (["-h"], ["--help"]):
        print(usage())
        return 0
    everything = "--all" in words
    words = [word for word in words if word != "--all"]
    chosen = []
    while words and words[0] in stages.DEFAULT | stages.EXTRA:
        chosen.append(words.pop(0))
    if words and chosen not in (["lint"], ["e2e"], ["e2e-asan"]):
        sys.exit(f"tests/run: '{words[0]}' is no stage, and no stage here takes it\n\n{usage()}")
    chosen = chosen or [*stages.DEFAULT, *(stages.EXTRA if everything else ())]
    needs_root = bool(set(chosen) & {"e2e", *stages.EXTRA})
    if needs_root and os.geteuid() != 0:
        sys.exit("tests/run: network namespaces need root; run it with sudo")

    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, interrupt)
    plan = stages.plan(everything, words)
    print(f"Running {', '.join(chosen)}; logs go to {jobs.LOGS}/", flush=True)
    try:
        with hugepages(HUGEPAGES_WANTED if needs_root else 0):
            tally = jobs.run_all([job for name in chosen for job in plan[name]])
    except KeyboardInterrupt:
        return 130
    finally:
        hand_back_builds()
    print(tally)
    return int(tally.failed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
