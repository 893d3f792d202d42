test('tls',
     executable('test_tls', 'fixture.c', 'main.c', 'test_shedding.c', 'test_threads.c',
                dependencies: [test_certificate, cmocka]),
     suite: 'tsan', timeout: 300)
