sim = executable('sim', 'cipher.c', 'incident.c', 'judge.c', 'main.c', 'network.c', 'peer.c',
                 'peer_send.c', 'peer_start.c', 'script.c', 'server.c', 'world.c',
                 dependencies: [dataplane, stats, test_certificate, test_link])

test('sim', sim, args: ['0', '500'], suite: 'sim', timeout: 300)
