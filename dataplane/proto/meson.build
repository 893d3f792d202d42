proto_sources = files(
    'logins.c',
)
proto_uses = [base, get_variable('slab', []), libsodium, libm]

proto = declare_dependency(
    link_with: static_library('proto', proto_sources, include_directories: root,
                              dependencies: proto_uses),
    include_directories: root,
    dependencies: proto_uses)
