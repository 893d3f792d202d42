"""What it costs to be watched: Prometheus and an open status page, each asking once a second.

One appliance is measured with and without them, in many turns, since the difference is smaller than
the machine's drift. The counters and the hot-key sampling cannot be turned off, so both runs have
them. The watchers and the control thread that answers them share the load generator's CPU.
"""

import dataclasses
from functools import partial

from .table import Row

METRICS = "127.0.0.1:9150"
PATHS = ("/metrics", "/status.json", "/memory.json")


def _load_watched(peer, **options):
    urls = [f"http://{METRICS}{path}" for path in PATHS] * 100
    watcher = peer.network.server.start(
        "curl", "--silent", "--fail", "--fail-early", "--noproxy", "*", "--rate", f"{len(PATHS)}/s",
        *urls, cpus=[peer.bench.client_cpu])
    figures = peer.load(**options)
    watcher.assert_running()
    watcher.stop()
    assert "memcached_commands_total" in watcher.log, "nothing was scraped"
    return figures


def measure(bench):
    # A run must last as long as the watchers' period.
    bench = dataclasses.replace(bench, repeats=4 * bench.repeats)
    options = {"connections": 256, "seconds": 1}
    with bench.peers() as peers:
        ours = peers.slabwire_vhost({"host.metrics": METRICS}).fill()
        got = bench.take_turns(watched=partial(_load_watched, ours, **options),
                               alone=partial(ours.load, **options))
    yield Row("TCP, scraped every second", "vhost", "M/s", got["watched"].millions, "not scraped",
              got["alone"].millions)
