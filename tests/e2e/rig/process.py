"""Background processes, whose output goes to a log file."""

import os
import re
import signal
import subprocess
import time

# Generous, since tests share their cores. Only a failing test waits this long.
TIMEOUT_S = 30

_SANITIZER_REPORT = re.compile(r"(ERROR|WARNING): \w+Sanitizer|: runtime error: ")


def wait_until(condition, what="the condition", timeout_s=TIMEOUT_S, interval_s=0.02):
    """Calls condition() until it gives something true, and returns that."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout_s} s in vain for {what}")
        time.sleep(interval_s)
    return result


class Process:
    """With must_exit_cleanly, stop() raises unless the status is 0, or kill() or wait() took it."""

    def __init__(self, name, command, log_path, must_exit_cleanly=False, **popen_options):
        self.name = name
        self.log_path = log_path
        self.must_exit_cleanly = must_exit_cleanly
        self._stopped = False
        with open(log_path, "wb") as log:
            options = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log, **popen_options}
            self.popen = subprocess.Popen(command, start_new_session=True, **options)
        self.pid = self.popen.pid

    @property
    def running(self):
        return self.popen.poll() is None

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    def log_tail(self, lines=100):
        return "\n".join(self.log.splitlines()[-lines:])

    def assert_running(self):
        if not self.running:
            self.must_exit_cleanly = False
            raise AssertionError(
                f"{self.name} ended with status {self.popen.returncode}:\n{self.log_tail()}")

    def wait_for_log(self, pattern, timeout_s=TIMEOUT_S):
        """Returns the match of a regular expression, once the log has one."""
        def search():
            was_running = self.running
            match = re.search(pattern, self.log, re.MULTILINE)
            if not match and not was_running:
                self.assert_running()
            return match
        return wait_until(search, f"{pattern!r} in the log of {self.name}", timeout_s)

    def wait(self, timeout_s=TIMEOUT_S):
        """Waits for the process to end by itself. The caller judges the status returned."""
        status = self.popen.wait(timeout_s)
        self.must_exit_cleanly = False
        return status

    def kill(self):
        """As in a crash."""
        if self.running:
            os.killpg(self.pid, signal.SIGKILL)
            self.wait()

    def stop(self, stop_signal=signal.SIGTERM, timeout_s=TIMEOUT_S):
        """Returns the exit status."""
        if self._stopped:
            return self.popen.returncode
        self._stopped = True
        # In this order: a late SIGCONT cancels LeakSanitizer's stop of a thread, and it waits on.
        self.popen.send_signal(signal.SIGCONT)
        self.popen.send_signal(stop_signal)
        try:
            status = self.popen.wait(timeout_s)
        except subprocess.TimeoutExpired:
            self.kill()
            raise AssertionError(f"{self.name} did not stop:\n{self.log_tail()}") from None
        if _SANITIZER_REPORT.search(self.log):
            raise AssertionError(f"a sanitizer found a fault in {self.name}:\n{self.log_tail(200)}")
        if self.must_exit_cleanly and status != 0:
            raise AssertionError(f"{self.name} ended with status {status}:\n{self.log_tail()}")
        return status
