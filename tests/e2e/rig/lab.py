"""The owner of everything that a test or a benchmark sets up."""

import contextlib
import itertools
import signal
import tempfile
import weakref
from pathlib import Path

from .host import Host
from .network import Bridge, Link, Router

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def interrupt_on_signals():
    """Makes SIGTERM and SIGHUP unwind as Ctrl-C does, so that open labs are closed."""
    def interrupt(*_):
        for number in _STOP_SIGNALS:
            signal.signal(number, lambda *_: None)  # a second one must not cut the clean-up short
        raise KeyboardInterrupt

    for number in _STOP_SIGNALS:
        signal.signal(number, interrupt)


class Lab:
    """A context manager. Logs and files go to `directory`, or to a temporary one."""

    open_labs = []

    def __init__(self, directory=None):
        self.directory = directory and Path(directory)
        self.processes = []
        self.sockets = weakref.WeakSet()
        self._undo = contextlib.ExitStack()
        self._files = itertools.count()
        self._networks = itertools.count()

    def __enter__(self):
        with contextlib.ExitStack() as on_failure:
            on_failure.push(self._undo)
            if not self.directory:
                temporary = tempfile.TemporaryDirectory(prefix="slabwire-")
                self.directory = Path(self._undo.enter_context(temporary))
            self.client = self.host("client")
            self._undo.enter_context(self.client.entered())
            on_failure.pop_all()
        Lab.open_labs.append(self)
        return self

    def __exit__(self, *_):
        Lab.open_labs.remove(self)
        with self._undo:
            for made in self.sockets:
                self._undo.callback(made.close)
            for process in self.processes:
                self._undo.callback(process.stop)

    def defer(self, function, *arguments):
        """Calls it when the lab closes, after the processes have stopped."""
        self._undo.callback(function, *arguments)

    def new_path(self, name):
        return self.directory / f"{next(self._files)}-{name}"

    def host(self, role="host"):
        """A new namespace with only its loopback, whose addresses are usable at once."""
        host = Host(self, role)
        self.defer(host.remove)
        host.create()
        host.sysctl("net.ipv6.conf.default.accept_dad", 0)
        return host

    def link(self, **options):
        return Link(self, next(self._networks), **options)

    def bridge(self, **options):
        return Bridge(self, next(self._networks), **options)

    def router(self, **options):
        return Router(self, next(self._networks), **options)
