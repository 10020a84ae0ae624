/* A topology with four ports, a to d, around the messages that a test gives, where ' stands for ".
 */
#pragma once

#include "analysis/timing/timing.h"
#include "config/topology_file.h"
#include "support.h"

/* `settings` go at the top of the file. Free it with topology_free. */
void test_table_read(struct topology *topology, const char *settings, const char *messages);
