config_dir = get_option('prefix') / get_option('sysconfdir') / 'slabwire'

configure_file(input: 'slabwire.service.in', output: 'slabwire.service',
               configuration: {'bindir': get_option('prefix') / get_option('bindir'),
                               'config_dir': config_dir},
               install_dir: 'lib/systemd/system')
install_data('slabwire.sysusers', rename: 'slabwire.conf', install_dir: 'lib/sysusers.d')
meson.add_install_script('install-config', files('slabwire.yaml'), config_dir)
install_man('slabwire.1')
