/*
 * The test of a received TCP or UDP checksum, which both ways through the input share. Changes
 * nothing.
 */
#pragma once

#include <rte_mbuf_core.h>

#include "dataplane/net/checksum.h"
#include "dataplane/net/state.h"

NET_INLINE bool transport_checksum_good(const struct net_core *core, uint64_t offloads,
                                        uint64_t pseudo_sum, uint16_t field, const uint8_t *bytes,
                                        uint32_t length)
{
    /* This bit is also set in L4_CKSUM_NONE, which virtio gives to what never left the machine. */
    if (offloads & RTE_MBUF_F_RX_L4_CKSUM_GOOD)
        return true;
    if ((core->device.features & NET_DEVICE_RX_UNFINISHED_CHECKSUMS) &&
        !(offloads & RTE_MBUF_F_RX_L4_CKSUM_BAD) && field == checksum_fold(pseudo_sum))
        return true;
    return checksum_is_right(pseudo_sum + checksum_sum(bytes, length));
}
