test('port',
     executable('test_port',
                files('main.c', 'negotiation.c', 'pool.c', 'preflight.c', 'queues.c', 'steering.c'),
                dependencies: [port, cmocka, test_eal, threads]),
     timeout: 120)
