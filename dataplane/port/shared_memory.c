/*
 * The drivers that share rings with another process, which they meet at a Unix socket: vhost and
 * memif listen on it, and virtio_user connects to it.
 */
#include <errno.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "dataplane/port/error.h"
#include "dataplane/port/quirks.h"
#include "dataplane/port/state.h"

#define PATH_BYTES sizeof(((struct sockaddr_un *)NULL)->sun_path)
#define VIRTIO_RING_FRAMES 1024

/*
 * Asks the kernel, since a trial connection would be taken for the peer, and unseat the real one.
 */
static bool path_has_listener(const char *path)
{
    /* A datagram socket cannot connect to a stream's, and the error tells live from stale. */
    int trial = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof(address.sun_path), "%s", path);
    bool live = trial < 0 || connect(trial, (struct sockaddr *)&address, sizeof(address)) == 0 ||
                errno != ECONNREFUSED;
    if (trial >= 0)
        close(trial);
    return live;
}

static bool path_check_params(const struct port_params *params, struct port_error *error)
{
    const char *path = params->device;
    if (path[0] != '/' || strlen(path) >= PATH_BYTES)
        return port_fail(error, "port.device",
                         "'%.200s' cannot be a socket; give an absolute path of under %zu bytes, "
                         "such as /run/slabwire/port.sock",
                         path, PATH_BYTES);
    return true;
}

static bool listener_preflight(const struct port_params *params, const struct port_layout *layout,
                               struct port_needs *needs, struct port_error *error)
{
    (void)layout;
    (void)needs;
    const char *path = params->device;
    char copy[PATH_BYTES];
    snprintf(copy, sizeof(copy), "%s", path);
    const char *folder = dirname(copy);
    if (eaccess(folder, R_OK | W_OK | X_OK) != 0)
        return port_fail(error, "port.device",
                         "cannot make a socket in %s (%s); create that directory for this user, or "
                         "choose another path",
                         folder, strerror(errno));
    struct stat status;
    if (lstat(path, &status) != 0)
        return true;
    if (!S_ISSOCK(status.st_mode))
        return port_fail(error, "port.device",
                         "%s exists and is not a socket; move it away, or choose another path",
                         path);
    if (path_has_listener(path))
        return port_fail(error, "port.device",
                         "another process listens on %s, or owns it; stop that one, or choose "
                         "another path",
                         path);
    return true;
}

/* A process that was killed leaves its socket behind. */
static void remove_stale_socket(const char *path)
{
    struct stat status;
    if (lstat(path, &status) == 0 && S_ISSOCK(status.st_mode) && !path_has_listener(path))
        unlink(path);
}

static void vhost_prepare(const struct port *port, char devargs[PORT_DEVARGS_MAX])
{
    remove_stale_socket(port->params.device);
    snprintf(devargs, PORT_DEVARGS_MAX, "iface=%s,queues=%u", port->params.device,
             port->layout.queue_count);
}

static void memif_prepare(const struct port *port, char devargs[PORT_DEVARGS_MAX])
{
    remove_stale_socket(port->params.device);
    snprintf(devargs, PORT_DEVARGS_MAX, "role=server,socket=%s,socket-abstract=no",
             port->params.device);
}

static bool virtio_preflight(const struct port_params *params, const struct port_layout *layout,
                             struct port_needs *needs, struct port_error *error)
{
    (void)layout;
    const char *path = params->device;
    struct stat status;
    if (stat(path, &status) != 0 || eaccess(path, R_OK | W_OK) != 0)
        return port_fail(error, "port.device",
                         "cannot use %s (%s); virtio_user connects to a vhost-user back end, so "
                         "start that first and let this user reach its socket",
                         path, strerror(errno));
    /* A character device is the kernel's vhost-net or vDPA. */
    if (!S_ISCHR(status.st_mode) && !(S_ISSOCK(status.st_mode) && path_has_listener(path)))
        return port_fail(error, "port.device",
                         "nothing listens on %s; start the vhost-user back end first, or use the "
                         "vhost driver to be the one that listens",
                         path);
    /* The back end maps our memory, and takes eight files at most. */
    port_needs_add(needs, "--single-file-segments");
    return true;
}

static void virtio_prepare(const struct port *port, char devargs[PORT_DEVARGS_MAX])
{
    const uint8_t *mac = port->mac;
    snprintf(devargs, PORT_DEVARGS_MAX,
             "path=%s,queues=1,queue_size=%u,mac=%02x:%02x:%02x:%02x:%02x:%02x",
             port->params.device, VIRTIO_RING_FRAMES, mac[0], mac[1], mac[2], mac[3], mac[4],
             mac[5]);
}

const struct driver driver_vhost = {
    .name = "vhost",
    .vdev_name = "net_vhost0",
    .library = "vhost",
    .has_interrupts = true,
    .makes_up_mac = true,
    .peer_picks_queues = true,
    .check_params = path_check_params,
    .preflight = listener_preflight,
    .prepare = vhost_prepare,
};

/* One pair: the driver would read rings that a peer with fewer has never set up. */
const struct driver driver_memif = {
    .name = "memif",
    .vdev_name = "net_memif0",
    .library = "memif",
    .queues_max = 1,
    .makes_up_mac = true,
    .check_params = path_check_params,
    .preflight = listener_preflight,
    .prepare = memif_prepare,
};

/* One pair: a back end agrees to any number, and does not say how many it polls. */
const struct driver driver_virtio_user = {
    .name = "virtio_user",
    .vdev_name = "net_virtio_user0",
    .library = "virtio",
    .rx_descriptors = VIRTIO_RING_FRAMES,
    .tx_descriptors = VIRTIO_RING_FRAMES,
    .tx_mbufs = VIRTIO_RING_FRAMES * VIRTIO_MBUFS_PER_DESCRIPTOR,
    .queues_max = 1,
    .shares_mbufs = true,
    .offloads_sending = true,
    .has_interrupts = true,
    .makes_up_mac = true,
    .reconnects = true,
    .check_params = path_check_params,
    .preflight = virtio_preflight,
    .prepare = virtio_prepare,
};
