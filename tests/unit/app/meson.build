test('app', executable('test_app', 'main.c', dependencies: [app, cmocka]))
