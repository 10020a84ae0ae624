/* An interface's queueing disciplines. */
#pragma once

/* Replaces each plain FIFO that holds frames by an equal, empty one, at the root or below it. Other
 * qdiscs cannot be read back exactly, and are left alone. Needs CAP_NET_ADMIN, and can wait for the
 * kernel's network lock. Returns 0 or minus errno. */
int qdisc_renew_fifos(int interface_index);
