test('slab',
     executable('test_slab',
                files('cache.c', 'main.c', 'test_eviction.c', 'test_expiry.c', 'test_index.c',
                      'test_item.c', 'test_model.c', 'test_move.c', 'test_plan.c',
                      'test_restart.c', 'test_budget.c', 'test_conversion.c', 'test_duel.c',
                      'test_curve.c', 'test_cores.c',
                      'test_workloads.c'),
                c_args: '-DFIXTURES="@0@"'.format(meson.current_source_dir()),
                dependencies: [cmocka, slab, test_eal]),
     timeout: 300)
test('slab_stress',
     executable('test_slab_stress', files('cache.c', 'history.c', 'shrink.c', 'stress.c'),
                dependencies: [cmocka, slab, test_eal, threads]),
     suite: 'tsan', timeout: 600)
test('slab_backoff',
     executable('test_slab_backoff', 'backoff.c', dependencies: [cmocka, slab, threads]))
