"""Many clients at once."""

import concurrent.futures

import rig


def test_thousands_of_connections_are_served_and_counted(appliance):
    observer = appliance.text()
    rig.wait_until(lambda: observer.stats()["curr_connections"] == 1, "the probe to have left")
    before = observer.stats()["total_connections"]
    clients = [appliance.text() for _ in range(3000)]
    for index, client in enumerate(clients):
        client.send(b"set key:%d 0 0 4\r\n%04d\r\n" % (index, index))
    assert all(client.line() == b"STORED" for client in clients)
    for index, client in enumerate(reversed(clients)):
        client.send(b"get key:%d\r\n" % index)
    for index, client in enumerate(reversed(clients)):
        assert client.values() == {b"key:%d" % index: b"%04d" % index}

    stats = observer.stats()
    assert (stats["curr_connections"], stats["total_connections"]) == (3001, before + 3000)
    for client in clients:
        client.close()
    rig.wait_until(lambda: observer.stats()["curr_connections"] == 1, "the connections to close")


def test_large_values_of_different_connections_do_not_mix(appliance):
    def converse(number):
        with appliance.text() as client:
            for turn in range(4):
                value = b"%02d:%d " % (number, turn) * (20_000 + 1000 * number)
                assert client.set(f"own:{number}", value) == b"STORED"
                assert client.get(f"own:{number}") == value

    with concurrent.futures.ThreadPoolExecutor(32) as pool:
        list(pool.map(converse, range(32)))
