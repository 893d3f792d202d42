# Every program that needs mbufs or an rte_hash but no port starts the EAL the same way.
test_eal = declare_dependency(sources: files('unit/eal.c'), include_directories: root,
                              dependencies: dpdk)
test_frames = declare_dependency(
    link_with: static_library('test_frames', 'unit/frames.c', include_directories: root,
                              dependencies: dpdk, build_by_default: false),
    include_directories: root, dependencies: dpdk)
test_certificate = declare_dependency(sources: files('unit/certificate.c'), dependencies: tls)

if get_option('tests') or get_option('fuzz')
    # cmocka 2 deprecates assert_in_range(), and Debian 12's has none of its successors.
    cmocka = declare_dependency(dependencies: dependency('cmocka'),
                                compile_args: '-DCMOCKA_DISABLE_DEPRECATION_WARNINGS')
    subdir('unit')
    subdir('sim')
    subdir('fuzz')
endif
if get_option('bench')
    subdir('bench')
endif
