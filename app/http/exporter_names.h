/*
 * What Prometheus's memcached exporter calls the fields of `stats`. /metrics uses the same names,
 * so that dashboards and alerts made for memcached go on working. Constant.
 */
#pragma once

#include <stddef.h>

/* A field is either a metric of its own, or a command and status of a commands_total. */
struct exporter_name {
    const char *field;
    const char *metric;
    const char *command;
    const char *status;
};

/* Each ends with an empty entry. A class's commands go by the general names. */
extern const struct exporter_name exporter_general_names[];
extern const struct exporter_name exporter_class_names[];

/* NULL if the exporter does not know the field. */
const struct exporter_name *exporter_name_find(const struct exporter_name *names,
                                               const char *field);
