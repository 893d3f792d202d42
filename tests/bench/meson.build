bench_load = declare_dependency(
    link_with: static_library(
        'load',
        files('load/exchange.c', 'load/load.c', 'load/message.c', 'load/options.c',
              'load/workload.c'),
        include_directories: root),
    include_directories: root,
    dependencies: libm)

executable('bench-copy', 'copy.c')
executable('bench-distance', 'distance.c', dependencies: threads)
executable('bench-sockets', 'sockets.c', dependencies: [bench_load, openssl])
executable('bench-openssl', 'openssl.c', 'bypass/tls_client.c',
           dependencies: [bench_load, test_certificate])
bypass_client = files('bypass/link.c', 'bypass/tcp_client.c', 'bypass/tls_client.c',
                      'bypass/udp_client.c')
executable('bench-bypass', 'bypass/main.c', bypass_client,
           dependencies: [bench_load, net, dpdk, openssl])
executable('bench-cores', files('cores/lock_times.c', 'cores/main.c', 'cores/memory_link.c'),
           bypass_client, dependencies: [bench_load, app, test_certificate])
executable('bench-clients', files('clients/crowd.c', 'clients/main.c', 'clients/script.c'),
           dependencies: bench_load)

hits_player = files('hits/player.c', 'hits/scenario.c')
executable('bench-hits', 'hits/client.c', hits_player, include_directories: root, dependencies: libm)
executable('bench-hits-store', 'hits/store.c', hits_player, dependencies: slab)
