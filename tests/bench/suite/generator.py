"""A load generator that keeps its connections, and makes one short run each time it is asked."""

import contextlib
import json
import subprocess


class Generator:
    def __init__(self, process):
        self.process = process

    def figures(self):
        line = self.process.stdout.readline()
        if not line:
            raise RuntimeError(f"{self.process.args[0]} ended with {self.process.wait()}")
        return json.loads(line)

    def start(self):
        self.process.stdin.write(b".")
        self.process.stdin.flush()

    def run(self):
        self.start()
        return self.figures()


@contextlib.contextmanager
def paced(*command):
    with subprocess.Popen([*map(str, command), "--paced"], stdin=subprocess.PIPE,
                          stdout=subprocess.PIPE) as process:
        try:
            yield Generator(process)
        except BaseException:
            process.kill()
            raise
