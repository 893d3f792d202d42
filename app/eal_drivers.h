/*
 * Keeps the EAL from loading drivers that cannot be used. It opens every one that is installed, and
 * has no argument against that; Debian's take 5 MiB together. So this program has a dlopen() of its
 * own, which the EAL's call finds before the C library's.
 *
 * For the thread that starts the EAL. Other threads' calls always go through.
 */
#pragma once

/* From here on only the mempool driver is loaded, and this one: "librte_net_vhost", say, or "". */
void eal_drivers_restrict(const char *library);
void eal_drivers_allow_all(void);
