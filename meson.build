project('slabwire', 'c',
        version: '1.1.0',
        license: 'BSD-3-Clause',
        meson_version: '>= 1.0',
        default_options: ['c_std=gnu11', 'warning_level=2', 'optimization=3', 'debug=true',
                          'b_lto=true'])

cc = meson.get_compiler('c')
add_project_arguments(
    '-D_GNU_SOURCE',
    '-DALLOW_EXPERIMENTAL_API',
    # Packet headers and items are read through overlaid structs.
    '-fno-strict-aliasing',
    cc.get_supported_arguments('-Wshadow', '-Wstrict-prototypes', '-Wmissing-prototypes',
                               '-Wformat=2', '-Wno-format-nonliteral', '-Wvla',
                               '-Wno-address-of-packed-member'),
    language: 'c')
# Without it a prefetch for writing is one for reading. An x86-64 CPU that lacks it ignores it.
add_project_arguments(cc.get_supported_arguments('-mprfchw'), language: 'c')
# gcc gathers neighbouring fields into vectors, which on the request path costs more than it saves.
add_project_arguments(cc.get_supported_arguments('-fno-tree-slp-vectorize'), language: 'c')
if get_option('fuzz')
    add_project_arguments('-fsanitize=fuzzer-no-link', language: 'c')
endif

root = include_directories('.')
dpdk = dependency('libdpdk', version: '>= 22.11', include_type: 'system')
libbpf = dependency('libbpf', version: '>= 1.0')
libevent = dependency('libevent')
libm = cc.find_library('m')
libsodium = dependency('libsodium')
libsystemd = dependency('libsystemd')
libxxhash = dependency('libxxhash')
libyaml = dependency('yaml-0.1')
openssl = dependency('openssl', version: '>= 3.0')
threads = dependency('threads')

subdir('config')
subdir('slab')
subdir('dataplane')
subdir('app')
executable('slabwire', 'app/main.c', dependencies: app, install: true,
           c_args: '-DSLABWIRE_VERSION="@0@"'.format(meson.project_version()))
executable('slabwire-capture', capture_tool_sources, include_directories: root, install: true)
executable('slabwire-copy', copy_tool_sources, include_directories: root, dependencies: openssl,
           install: true)
subdir('deploy')
subdir('tests')
