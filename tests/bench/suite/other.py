"""The server that slabwire is compared with: memcached, or any command line given as --peer."""

import re
import shlex
from pathlib import Path

import rig

PLACEHOLDERS = ("address", "port", "megabytes")


def words_of(command):
    """Raises ValueError if the command line cannot start a server."""
    words = shlex.split(command)
    if not words:
        raise ValueError("the command is empty")
    for name in re.findall(r"\{(\w+)\}", command):
        if name not in PLACEHOLDERS:
            raise ValueError(f"{{{name}}} is none of {', '.join(PLACEHOLDERS)}")
    return words


def name_of(command):
    return Path(words_of(command)[0]).name


class Other(rig.Server):
    """Started by a command line, in the foreground. Only `get` and `set` are ever sent to it."""

    def __init__(self, network, command, megabytes, node=0, cpus=None):
        super().__init__(network, node, 11211)
        values = dict(zip(PLACEHOLDERS, (self.ip, self.port, megabytes)))
        words = [re.sub(r"\{(\w+)\}", lambda match: str(values[match[1]]), word)
                 for word in words_of(command)]
        self.host.ip(f"address replace {self.ip}/24 dev eth0")
        self.process = self.host.start(*words, cpus=cpus)
        self.wait_for(self.answers, "the peer to answer")

    def answers(self):
        try:
            with self.text() as client:
                return client.ask("get absent") == b"END"
        except (OSError, EOFError):
            return False
