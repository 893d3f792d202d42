"""The build directories, and the tests that meson runs in them."""

import dataclasses
import json
import os
import re
from pathlib import Path

from jobs import Tally

CPU_COUNT = len(os.sched_getaffinity(0))

SANITIZER_OPTIONS = {
    "LSAN_OPTIONS": f"suppressions={Path(__file__).resolve().with_name('foreign-leaks')}",
    "UBSAN_OPTIONS": "halt_on_error=1:print_stacktrace=1",
    "TSAN_OPTIONS": "halt_on_error=1",
}


@dataclasses.dataclass
class Build:
    directory: Path
    options: tuple = ()
    compiler: str = "gcc"

    def configure(self, job):
        if not (self.directory / "build.ninja").exists():
            job.run("meson", "setup", self.directory, *self.options, CC=self.compiler)

    def compile(self, job, *targets):
        self.configure(job)
        job.run("ninja", "-C", self.directory, "-j", CPU_COUNT, "-k", 20, *targets)

    def _introspect(self, what):
        return json.loads((self.directory / f"meson-info/intro-{what}.json").read_text())

    def tests(self, wanted):
        """The tests for whose set of suites wanted() is true."""
        return [test for test in self._introspect("tests")
                if wanted({suite.partition(":")[2] for suite in test["suite"]})]

    def compile_tests(self, job, wanted):
        """Compiles no more than those tests need."""
        self.compile(job, "build.ninja")
        needed = {target for test in self.tests(wanted) for target in test["depends"]}
        self.compile(job, "build.ninja", *(
            os.path.relpath(target["filename"][0], self.directory.resolve())
            for target in self._introspect("targets") if target["id"] in needed))

    def run_tests(self, job, wanted):
        """Counts each cmocka case, and any other program as one."""
        names = [test["name"] for test in self.tests(wanted)]
        if not names:
            raise LookupError(f"{self.directory} has no tests for this stage")
        results = self.directory / f"meson-logs/{job.name}.json"
        results.unlink(missing_ok=True)
        # The timeouts in meson.build are for an idle machine.
        run = job.run("meson", "test", "-C", self.directory, "--no-rebuild", "--print-errorlogs",
                      "--timeout-multiplier", 10, "--num-processes", CPU_COUNT,
                      "--logbase", job.name, *names, check=False, **SANITIZER_OPTIONS)
        tally = sum(map(_count, map(json.loads, results.read_text().splitlines())), Tally())
        tally.failed = max(tally.failed, int(run.returncode != 0))
        return tally


def _count(result):
    def cases(verdict):
        return len(re.findall(rf"^\[ +{verdict} +\] \D", result["stdout"], re.MULTILINE))

    if result["result"] == "SKIP":
        return Tally(skipped=1)
    if result["result"] != "OK":
        return Tally(passed=cases("OK"), failed=1)
    return Tally(passed=cases("OK") or 1, skipped=cases("RUN") - cases("OK"))


# What users build, and what the end-to-end tests run.
RELEASE = Build(Path("build"))

# Link-time optimisation would compile the product again for each test program.
_TESTS = ("-Dtests=true", "-Dwerror=true", "-Db_lto=false")
_SANITIZED = (*_TESTS, "-Doptimization=1", "-Db_lundef=false", "-Ddebug=false")
_SANITIZER_FLAGS = "-Dc_args=-gline-tables-only -fno-sanitize-recover=all"

PLAIN = Build(Path("build-test"), (*_TESTS, "-Dbench=true", "-Doptimization=2", "-Ddebug=false"))
ASAN = Build(Path("build-asan"), (*_SANITIZED, _SANITIZER_FLAGS, "-Db_sanitize=address,undefined"),
             "clang")
TSAN = Build(Path("build-tsan"), (*_SANITIZED, _SANITIZER_FLAGS, "-Db_sanitize=thread"), "clang")
