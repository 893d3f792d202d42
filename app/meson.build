subdir('http')
subdir('tools/capture')
subdir('tools/copy')

app_sources = files(
    'appliance.c', 'control.c', 'eal.c', 'eal_arguments.c', 'eal_drivers.c', 'handover.c',
    'observer.c', 'plan.c', 'process.c', 'ready.c', 'secrets.c', 'settings.c', 'state_plan.c',
    'check.c', 'encryption.c', 'preflight.c', 'limit.c', 'limit_watch.c', 'live.c', 'reload.c',
    'capture/service.c',
    'common/acceptor.c', 'common/cgroup.c', 'common/machine.c',
    'doctor/cloud.c', 'doctor/cores.c', 'doctor/doctor.c', 'doctor/hugepages.c', 'doctor/memory.c',
    'doctor/nic.c', 'doctor/privileges.c',
    'share/keepsake.c', 'share/netlink.c', 'share/share.c', 'share/survey.c',
    'host/allow.c',
    'host/connection.c', 'host/datagram.c', 'host/host.c', 'host/lifetime.c', 'host/listener.c',
    'host/listing.c', 'host/loop.c', 'host/parking.c', 'host/relay.c', 'host/slots.c',
    'host/socket.c', 'host/thread.c', 'host/wire.c')
app_uses = [config, dataplane, stats, http, dpdk, libevent, libsodium, libsystemd]

app = declare_dependency(
    link_with: static_library('app', app_sources, include_directories: root,
                              dependencies: app_uses),
    dependencies: app_uses)
