"""Usage: django_cache.py HOST:PORT BACKEND"""

import sys

from django.conf import settings
from django.core.cache import cache

endpoint, backend = sys.argv[1:]
settings.configure(CACHES={"default": {
    "BACKEND": f"django.core.cache.backends.memcached.{backend}",
    "LOCATION": endpoint,
    "OPTIONS": {"behaviors": {"cas": True}} if backend == "PyLibMCCache" else {},
}})

cache.set("page", {"title": "naïve"}, timeout=60 * 60 * 24 * 45)
assert cache.get("page") == {"title": "naïve"}
assert not cache.add("page", "other")
assert cache.set_many({"a": 1, "b": "x" * 300_000}) == []
assert cache.get_many(["a", "absent", "b"]) == {"a": 1, "b": "x" * 300_000}
assert cache.incr("a", 41) == 42
assert cache.touch("a", 100) and cache.delete("a") and not cache.delete("a")
cache.set("gone", 1, timeout=0)
assert cache.get("gone") is None

# Django has no cas of its own: applications reach for the library under it.
library, key = cache._cache, cache.make_key("page")
_, token = library.gets(key)
assert library.cas(key, "won", token) and not library.cas(key, "lost", token)
assert cache.get("page") == "won"

cache.clear()
assert cache.get("page") is None
library.set("finished", b"done")
