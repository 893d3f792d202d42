test('dataplane',
     executable('dataplane_test', files('datagram_test.c', 'fixture.c', 'main.c', 'stream_test.c'),
                dependencies: [dataplane, cmocka, test_eal, test_frames]))
