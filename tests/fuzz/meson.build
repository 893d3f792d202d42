# Target NAME is NAME.c with these dependencies. Its saved inputs are in corpus/NAME/.
fuzz_targets = {}
fuzz_targets += {'tcp': [tcp, test_link]}
fuzz_targets += {'config': [config]}
fuzz_targets += {'frames': [net, test_eal, test_frames]}
fuzz_targets += {'text': [test_proto_fixture]}
fuzz_targets += {'meta': [test_proto_fixture]}
fuzz_targets += {'binary': [test_proto_fixture]}

foreach name, dependencies : fuzz_targets
    if get_option('fuzz')
        executable('fuzz_' + name, name + '.c', dependencies: dependencies,
                   include_directories: root, link_args: '-fsanitize=fuzzer')
    else
        test('replay_' + name,
             executable('replay_' + name, name + '.c', 'replay.c', dependencies: dependencies,
                        include_directories: root),
             args: meson.current_source_dir() / 'corpus' / name, suite: 'fuzz', timeout: 120)
    endif
endforeach
