test('config',
     executable('test_config', 'file.c', 'flags.c', 'harness.c', 'manual.c', 'settle.c',
                dependencies: [config, cmocka]),
     env: {'SOURCE_ROOT': meson.project_source_root()})
