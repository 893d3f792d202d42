#include "app/observer.h"

#include <dirent.h>
#include <stdlib.h>

#include <event2/event.h>

#include "app/capture/service.h"
#include "app/http/site.h"
#include "dataplane/dataplane.h"

struct observer {
    struct report report;
    struct site *site;
    struct capture_service *capture;
};

static uint64_t count_open_descriptors(void)
{
    uint64_t count = 0;
    DIR *directory = opendir("/proc/self/fd");
    if (!directory)
        return 0;
    for (const struct dirent *entry; (entry = readdir(directory));)
        count += entry->d_name[0] != '.';
    closedir(directory);
    return count - 1; /* the directory's own */
}

struct observer *observer_create(const struct observer_params *params)
{
    struct observer *observer = calloc(1, sizeof(*observer));
    if (!observer)
        return NULL;
    observer->report = (struct report){params->dataplane, params->port};
    if (params->http_socket >= 0) {
        observer->site =
            site_create(params->events, params->http_socket, params->stats, &observer->report);
        if (!observer->site) {
            free(observer);
            return NULL;
        }
    }
    report_add_sections(&observer->report, params->stats);

    struct stats_host host = {.libevent_version = event_get_version()};
    if (params->dataplane) {
        const struct dataplane_params *dataplane = dataplane_params(params->dataplane);
        host.connection_slots = (uint64_t)dataplane->core_count * dataplane->tcp.connections_max;
        observer->capture =
            capture_service_create(params->events, dataplane_capture(params->dataplane));
    }
    host.reserved_fds = count_open_descriptors();
    stats_describe_host(params->stats, host);
    return observer;
}

void observer_destroy(struct observer *observer)
{
    if (!observer)
        return;
    capture_service_destroy(observer->capture);
    site_destroy(observer->site);
    free(observer);
}
