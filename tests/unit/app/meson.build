test('app', executable('test_app', 'main.c', 'plan.c', 'relay.c',
                       dependencies: [app, cmocka, test_eal, threads]))
