# What every part of the dataplane shares.
base = declare_dependency(
    link_with: static_library('base', files('log.c'), include_directories: root),
    include_directories: root)

subdir('port')
subdir('net')
subdir('tcp')
subdir('proto')
