/*
 * What the kernel says about a PCI device, and what stands between it and DPDK. It only reads.
 * `root` goes in front of every path, and is "" except in tests.
 */
#pragma once

#include "dataplane/port/port.h"

struct pci_device {
    char address[20];        /* in full: 0000:3b:00.0 */
    char driver[64];         /* the kernel's; empty if none */
    char interface[32];      /* the kernel's name for it, or empty */
    char group[16];          /* its IOMMU group; empty without an IOMMU */
    int numa_node;           /* or -1 */
    const char *kept_driver; /* "mlx4" or "mlx5", which work through the kernel's; or NULL */
    bool carries_routes;
};

/* False if there is no such network device. */
bool pci_inspect(const char *root, const char *name, struct pci_device *device,
                 struct port_error *error);

bool pci_check_iommu(const char *root, const struct pci_device *device, struct port_error *error);
bool pci_check_binding(const struct pci_device *device, struct port_error *error);
/* For a device that keeps its kernel driver: that the host does not use it. Only a warning. */
bool pci_check_sharing(const struct pci_device *device, struct port_error *error);
/* That this user may open the device, once it is bound, and that nothing else has. */
bool pci_check_access(const char *root, const struct pci_device *device, struct port_error *error);
