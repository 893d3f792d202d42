proto_sources = files(
    'advice.c',
    'advice_search.c',
    'hotkeys.c',
    'logins.c',
    'stats.c',
    'stats_hotkeys.c',
    'stats_sections.c',
    'stats_table.c',
)
proto_uses = [base, get_variable('slab', []), libsodium, libxxhash, libm]

proto = declare_dependency(
    link_with: static_library('proto', proto_sources, include_directories: root,
                              dependencies: proto_uses),
    include_directories: root,
    dependencies: proto_uses)
