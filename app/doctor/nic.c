/* The doctor's checks on the port. */
#include "app/doctor/report.h"

#include <glob.h>
#include <limits.h>

#include "dataplane/port/driver.h"
#include "dataplane/port/interface.h"
#include "dataplane/port/machine.h"
#include "dataplane/port/pci.h"
#include "dataplane/port/vmbus.h"

/* Says what is wrong, if anything, and passes the outcome on. */
static bool passes(struct doctor_report *report, const char *subject, bool passed,
                   const struct port_error *error)
{
    if (!passed)
        doctor_say(report, DOCTOR_PROBLEM, subject, "%s", error->text);
    return passed;
}

/*
 * Goes on after a fault where start-up would stop, so that one run lists all that there is to do.
 */
static bool check_pci(struct doctor_report *report, const struct port_params *port, int *node)
{
    struct pci_device device;
    struct port_error error;
    if (!passes(report, "device", pci_inspect("", port->device, &device, &error), &error) ||
        !doctor_check_cloud_nic(report, port, &device))
        return false;
    *node = device.numa_node;

    bool has_iommu = passes(report, "iommu", pci_check_iommu("", &device, &error), &error);
    bool isolated = device.group[0] && !machine_has_path("/dev/vfio/noiommu-%s", device.group);
    if (has_iommu && isolated)
        doctor_say(report, DOCTOR_OK, "iommu", "%s is in group %s", device.address, device.group);
    else if (has_iommu && !device.kept_driver)
        doctor_say(report, DOCTOR_ADVICE, "iommu",
                   "there is none, so the NIC can write to any memory; where the machine has one, "
                   "boot with `intel_iommu=on iommu=pt`");
    if (has_iommu && !isolated && !device.kept_driver)
        doctor_check_privileges(report, strstr(device.driver, "uio") != NULL);

    if (!passes(report, "binding", pci_check_binding(&device, &error), &error))
        return false;
    doctor_say(report, DOCTOR_OK, "binding", "%s is bound to %s", device.address, device.driver);
    if (!pci_check_sharing(&device, &error))
        doctor_say(report, DOCTOR_ADVICE, "routes", "%s", error.text);
    return has_iommu;
}

static void check_interface(struct doctor_report *report, const struct port_params *port)
{
    const char *name = port->device;
    if (!interface_has_link(name))
        doctor_say(report, DOCTOR_ADVICE, "link",
                   "%s has no carrier; check the cable, or bring the other end up", name);
    if (interface_holds_our_address(port))
        doctor_say(report, DOCTOR_ADVICE, "address",
                   "the kernel holds the appliance's address too, and will reset its connections; "
                   "choose a free one, or run `ip address del ADDRESS dev %s`",
                   name);
    char setting[INTERFACE_SETTING_MAX];
    if (port->driver == PORT_DRIVER_AF_PACKET && interface_forwards(port, setting))
        doctor_say(report, DOCTOR_ADVICE, "forwarding",
                   "without Linux 6.6 and CAP_BPF, or on a VLAN, the kernel will route the "
                   "appliance's packets too; run `sysctl -w %s=0`",
                   setting);
}

static bool has_plugin(const char *name)
{
    char pattern[PATH_MAX];
    snprintf(pattern, sizeof(pattern), "%s/librte_%s.so*", RTE_EAL_PMD_PATH, name);
    glob_t found;
    bool has = glob(pattern, 0, NULL, &found) == 0;
    globfree(&found);
    return has;
}

void doctor_check_plugin(struct doctor_report *report, const char *driver, const char *library)
{
    char name[64];
    char package[64];
    snprintf(name, sizeof(name), "net_%s", library);
    snprintf(package, sizeof(package), "%s", library);
    for (char *underscore; (underscore = strchr(package, '_'));)
        *underscore = '-';
    /* Only advice: a static build has its drivers inside, and `eal` can name other folders. */
    if (!has_plugin(name))
        doctor_say(report, DOCTOR_ADVICE, "driver",
                   "DPDK's %s driver is not in %s; install the package that `apt search "
                   "librte-net-%s` finds",
                   driver, RTE_EAL_PMD_PATH, package);
}

struct port_needs doctor_check_port(struct doctor_report *report, const struct port_params *port)
{
    const struct driver *driver = driver_of(port);
    struct port_needs needs = {.hugepages = true, .numa_node = -1};
    doctor_check_cloud(report, port);
    if (port->driver == PORT_DRIVER_PCI && !vmbus_parse_name(port->device, NULL) &&
        !check_pci(report, port, &needs.numa_node))
        return needs;

    struct port_error error;
    if (passes(report, "device", port_preflight(port, &needs, &error), &error)) {
        doctor_say(report, DOCTOR_OK, "device", "%s can be opened with the %s driver", port->device,
                   driver->name);
        if (driver->on_interface)
            check_interface(report, port);
    }
    if (driver->library)
        doctor_check_plugin(report, driver->name, driver->library);
    return needs;
}
