test('net',
     executable('test_net',
                files('checksum.c', 'discovery.c', 'fixture.c', 'icmp.c', 'input.c', 'main.c',
                      'neighbour.c', 'output.c', 'peers.c', 'reassembly.c'),
                dependencies: [cmocka, net, test_eal, test_frames, threads]),
     timeout: 120)
