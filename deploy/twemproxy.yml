# twemproxy (Debian's nutcracker) before three slabwire nodes:
#
#   nutcracker --conf-file=twemproxy.yml --stats-addr=127.0.0.1
#
# Put your nodes' addresses under `servers`. docs/clusters.md explains the choices.
slabwire:
  listen: 127.0.0.1:22121
  # The default, fnv1a_64, bunches keys that differ only in their last characters.
  hash: md5
  distribution: ketama
  # Without it, a request to a node that died silently would wait for ever.
  timeout: 1000
  preconnect: true
  # Ejecting moves a node's keys to the others and later back, where old values may wait.
  auto_eject_hosts: false
  # address:port:weight name. Keys are placed by name, so a node can change its address.
  servers:
    - 198.18.0.2:11211:1 node1
    - 198.18.0.3:11211:1 node2
    - 198.18.0.4:11211:1 node3
