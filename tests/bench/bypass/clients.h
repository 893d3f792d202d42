/* Each carries a whole run of load over the link, or ends the program. */
#pragma once

#include "tests/bench/bypass/link.h"
#include "tests/bench/load/load.h"

void udp_client_run(struct link *link, struct load *load);
void tcp_client_run(struct link *link, struct load *load);
