/* The doctor's findings, a line each, and the checks that make them. For this folder only. */
#pragma once

#include "app/doctor/doctor.h"
#include "dataplane/port/pci.h"

enum doctor_verdict {
    DOCTOR_OK,
    DOCTOR_ADVICE,  /* it will run, but less well */
    DOCTOR_PROBLEM, /* it will not start */
};

struct doctor_report {
    FILE *out;
    bool lacks_memory;   /* a problem, but none that stops a start */
    bool is_out_of_date; /* the certificate; likewise */
    unsigned counts[DOCTOR_PROBLEM + 1];
};

void doctor_say(struct doctor_report *report, enum doctor_verdict verdict, const char *subject,
                const char *format, ...) __attribute__((format(printf, 4, 5)));

struct port_needs doctor_check_port(struct doctor_report *report, const struct port_params *port);
/* The driver is in librte_net_LIBRARY.so. */
void doctor_check_plugin(struct doctor_report *report, const char *driver, const char *library);
/* For a NIC behind no IOMMU. uio needs root as well. */
void doctor_check_privileges(struct doctor_report *report, bool needs_root);

void doctor_check_cloud(struct doctor_report *report, const struct port_params *port);
/* False if it is the wrong device to name, so that no advice on binding it may follow. */
bool doctor_check_cloud_nic(struct doctor_report *report, const struct port_params *port,
                            const struct pci_device *device);

/* `node` is the device's NUMA node, or -1. */
void doctor_check_memory(struct doctor_report *report, const struct doctor_params *params,
                         bool port_needs_hugepages, int node);
void doctor_check_hugepages(struct doctor_report *report, const struct doctor_params *params,
                            bool port_needs_hugepages, int node);
void doctor_check_file_hugepages(struct doctor_report *report, const struct store_file_plan *file);
void doctor_check_state_file(struct doctor_report *report, const struct doctor_params *params);
void doctor_check_cores(struct doctor_report *report, const struct doctor_params *params, int node);
