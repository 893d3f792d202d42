executable('slabwire-capture', files('connect.c', 'main.c', 'pcapng.c'),
           include_directories: root, install: true)
install_man('slabwire-capture.8')
