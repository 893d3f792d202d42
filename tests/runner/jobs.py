"""Runs jobs side by side, each as soon as those that it needs have passed."""

import concurrent.futures
import contextlib
import dataclasses
import os
import shlex
import signal
import subprocess
import threading
import time
from pathlib import Path
from typing import Callable

LOGS = Path("build-logs")


@dataclasses.dataclass
class Tally:
    passed: int = 0
    failed: int = 0
    skipped: int = 0

    def __add__(self, other):
        return Tally(self.passed + other.passed, self.failed + other.failed,
                     self.skipped + other.skipped)

    def __str__(self):
        return f"{self.passed} passed, {self.failed} failed, {self.skipped} skipped"


class CommandFailed(Exception):
    pass


@dataclasses.dataclass(eq=False)
class Job:
    """work(job) returns a Tally, or None if it is no test. It fails by raising."""

    name: str
    work: Callable
    needs: tuple = ()
    # Jobs that must have ended first, however they fared, if they run at all.
    follows: tuple = ()
    # The two cores are always full, so priority decides what finishes first.
    niceness: int = 0

    def __post_init__(self):
        self.log_path = LOGS / f"{self.name}.log"
        self.notes = []
        self.cpu_seconds = 0
        self._processes = set()
        self.interrupted = False
        self._lock = threading.Lock()

    def run(self, *words, check=True, capture=False, **environment):
        """Runs a command. Its output goes to the log, or with capture into the result."""
        command = list(map(str, words))
        with open(self.log_path, "a") as log:
            if not capture:
                print("$", shlex.join(command)[:300], file=log, flush=True)
            with self._lock:
                if self.interrupted:
                    raise CommandFailed
                process = subprocess.Popen(
                    ["nice", "-n", str(self.niceness), *command], stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE if capture else log, stderr=subprocess.STDOUT,
                    env={**os.environ, **environment}, process_group=0, text=True, errors="replace")
                self._processes.add(process)
        with process.stdout or contextlib.nullcontext() as pipe:
            output = pipe and pipe.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        with self._lock:
            self.cpu_seconds += usage.ru_utime + usage.ru_stime
            self._processes.remove(process)
        if check and process.returncode != 0:
            raise CommandFailed
        return subprocess.CompletedProcess(command, process.returncode, output)

    def write(self, text):
        with open(self.log_path, "a") as log:
            log.write(text)

    def interrupt(self):
        with self._lock:
            self.interrupted = True
            for process in self._processes:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGTERM)


def _report(job, tally, began):
    verdict = "FAILED" if tally.failed else "ok"
    lines = [f"{time.monotonic() - began:5.0f} s  {job.name:<16} {verdict:<6} "
             f"{job.cpu_seconds:4.0f} s of CPU" + (f"   ({tally})" if tally != Tally() else "")]
    lines += [f"           {note}" for note in job.notes]
    if tally.failed:
        lines += [*job.log_path.read_text(errors="replace").splitlines()[-150:],
                  f"--- all of it is in {job.log_path}"]
    print("\n".join(lines), flush=True)


def _with_needs(jobs):
    """Adds what the jobs need, each before whatever needs it."""
    found = {}
    for job in jobs:
        found.update(dict.fromkeys([*_with_needs(job.needs), job]))
    return list(found)


def run_all(wanted):
    """Returns the sum of the jobs' tallies."""
    jobs = _with_needs(wanted)
    outcomes = {job: concurrent.futures.Future() for job in jobs}
    began = time.monotonic()

    def attempt(job):
        concurrent.futures.wait([outcomes[other] for other in job.follows if other in outcomes])
        for need in job.needs:
            if outcomes[need].result().failed and not job.interrupted:
                print(f"         {job.name:<16} FAILED for want of {need.name}", flush=True)
                return Tally(failed=1)
        job.log_path.write_text("")
        try:
            tally = job.work(job) or Tally()
        except Exception as error:
            job.write("" if isinstance(error, CommandFailed) else f"{error!r}\n")
            tally = Tally(failed=1)
        if not job.interrupted:
            _report(job, tally, began)
        return tally

    def finish(job):
        tally = Tally(failed=1)
        try:
            tally = attempt(job)
        finally:
            outcomes[job].set_result(tally)

    LOGS.mkdir(exist_ok=True)
    with concurrent.futures.ThreadPoolExecutor(len(jobs)) as pool:
        try:
            concurrent.futures.wait([pool.submit(finish, job) for job in jobs])
        except KeyboardInterrupt:
            for job in jobs:
                job.interrupt()
            raise
    return sum((outcome.result() for outcome in outcomes.values()), Tally())
