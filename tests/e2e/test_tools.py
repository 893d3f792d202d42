"""memcached's and libmemcached's command-line tools."""

import re

import pytest

MEMCACHED_TOOL = "/usr/share/memcached/scripts/memcached-tool"
ITEMS = {**{f"small:{index}": b"s" * 10 for index in range(30)},
         **{f"large:{index}": b"L" * 3000 for index in range(5)}, "odd%/key": b"escaped"}


@pytest.fixture(scope="module")
def filled(module_lab):
    appliance = module_lab.link().appliance()
    with appliance.text() as client:
        for key, value in ITEMS.items():
            assert client.set(key, value, flags=9) == b"STORED"
    return appliance


def memcached_tool(server, *words):
    return server.network.client.run(MEMCACHED_TOOL, server.endpoint, *words, text=False).stdout


def test_memcaslap_finds_every_value_as_it_set_it(appliance):
    shown = appliance.network.client.run("memcaslap", "-s", f"{appliance.ip}:11211", "-T", 1,
                                         "-c", 64, "-X", 32, "-v", 1, "-x", 20000).stdout
    counts = dict(line.split(": ", 1) for line in shown.splitlines() if ": " in line)
    assert counts["get_misses"] == counts["verify_misses"] == counts["verify_failed"] == "0"
    assert appliance.stats()["get_hits"] >= int(counts["cmd_get"]) - 64 > 15000


@pytest.mark.parametrize("flag", ["-a", "-b"], ids=["text", "binary"])
def test_memccapable_passes_all_27(appliance, flag):
    shown = appliance.network.client.run("memccapable", flag, "-t", 30, "-h", appliance.ip).stdout
    assert shown.count("[pass]") == 27 and "All tests passed" in shown


def test_memcached_tool_shows_the_classes(filled):
    header, *rows = map(str.split, memcached_tool(filled, "display").decode().splitlines())
    counts = [int(row[header.index("Count")]) for row in rows]
    assert sum(counts) == len(ITEMS) and counts[-1] == 5
    assert 3.0 <= float(rows[-1][header.index("Item_Size")].removesuffix("K")) < 4.0


@pytest.mark.parametrize("mode, line", [("stats", rf"curr_items +{len(ITEMS)}"),
                                        ("settings", r"maxbytes +67108864"),
                                        ("sizes", r"30\d\d +5")])
def test_memcached_tool_shows_a_table(filled, mode, line):
    assert re.search(rf"^ *{line}\r?$", memcached_tool(filled, mode).decode(), re.MULTILINE)


def test_memcached_tool_lists_the_keys(filled):
    assert memcached_tool(filled, "keys").count(b"key=") == len(ITEMS)


def test_a_dump_by_memcached_tool_loads_into_another_appliance(filled, appliance):
    client = appliance.text()
    client.send(memcached_tool(filled, "dump"))
    assert [client.line() for _ in ITEMS] == [b"STORED"] * len(ITEMS)
    assert client.get_many(ITEMS) == {key.encode(): value for key, value in ITEMS.items()}
    assert client.ask("get small:0") == b"VALUE small:0 9 10"


def test_memcdump_lists_the_keys(filled):
    shown = filled.network.client.run("memcdump", f"--servers={filled.endpoint}").stdout
    assert sorted(shown.split()) == sorted(ITEMS)


@pytest.mark.parametrize("flags", [[], ["--binary"]], ids=["text", "binary"])
def test_libmemcached_tools_copy_read_count_and_remove(appliance, tmp_path, flags):
    def tool(name, *words, **options):
        return appliance.network.client.run(name, f"--servers={appliance.endpoint}", *flags, *words,
                                            **options)

    (tmp_path / "page").write_text("content " * 1000)
    tool("memccp", tmp_path / "page")
    assert tool("memccat", "page").stdout.rstrip("\n") == "content " * 1000
    assert "curr_items: 1\n" in tool("memcstat").stdout
    tool("memcrm", "page")
    assert tool("memccat", "page", check=False).returncode != 0
