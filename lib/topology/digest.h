/* A number that covers all the settings that two hubs must agree on.
 *
 * It goes over the interlinks, so a file must give the same digest in every release: a new setting
 * may enter it only where the file has that setting.
 */
#pragma once

#include "topology/topology.h"

/* For a topology that has just been read. A running hub uses `topology->digest`. */
uint32_t topology_digest(const struct topology *topology);

/* Its part for multicast and voting. A file with neither leaves `state` as it is. */
uint64_t stream_settings_mix(uint64_t state, const struct topology *topology);
