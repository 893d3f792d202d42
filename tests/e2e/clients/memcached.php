<?php
// Usage: php memcached.php HOST PORT text|binary

function expect($what, $actual, $expected)
{
    if ($actual !== $expected) {
        fwrite(STDERR, "$what gave " . substr(var_export($actual, true), 0, 200) . "\n");
        exit(1);
    }
}

[, $host, $port, $protocol] = $argv;
$client = new Memcached();
$client->setOptions([
    Memcached::OPT_BINARY_PROTOCOL => $protocol === 'binary',
    Memcached::OPT_COMPRESSION => false,
    Memcached::OPT_TCP_NODELAY => true,
    Memcached::OPT_POLL_TIMEOUT => 30000,
]);
$client->addServer($host, (int)$port);
$large = random_bytes(500000);

expect('version', preg_match('/^1\.6\.\d+$/', current($client->getVersion())), 1);
expect('set', $client->set('array', ['nested' => [1, 2.5]]), true);
expect('get', $client->get('array'), ['nested' => [1, 2.5]]);
expect('setMulti', $client->setMulti(['a' => 1, 'large' => $large]), true);
expect('getMulti', $client->getMulti(['a', 'absent', 'large']), ['a' => 1, 'large' => $large]);

$token = $client->get('array', null, Memcached::GET_EXTENDED)['cas'];
expect('cas', $client->cas($token, 'array', 'won'), true);
expect('stale cas', $client->cas($token, 'array', 'lost'), false);
expect('its result', $client->getResultCode(), Memcached::RES_DATA_EXISTS);
expect('get after cas', $client->get('array'), 'won');

expect('increment', $client->increment('a', 41), 42);
expect('oversized set', $client->set('oversized', random_bytes(2 << 20)), false);
expect('its result', $client->getResultCode(), Memcached::RES_E2BIG);
expect('stats', current($client->getStats())['curr_items'] >= 3, true);
expect('last set', $client->set('finished', 'done'), true);
