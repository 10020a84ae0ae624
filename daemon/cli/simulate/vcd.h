/* --vcd: the level of each wire, as a Value Change Dump (IEEE 1364). */
#pragma once

#include "cli/simulate/outputs.h"
#include "simulation/network.h"

struct vcd;

/* Writes the header. NULL when out of memory. */
struct vcd *vcd_create(struct output *output, const struct network *network);
void vcd_destroy(struct vcd *vcd);

/* Changes may come out of order by one bit. False when out of memory. */
bool vcd_note(struct vcd *vcd, unsigned signal, bool level, int64_t time_ns);

void vcd_finish(struct vcd *vcd, int64_t end_ns);
