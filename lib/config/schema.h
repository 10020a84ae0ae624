/* Every setting of the topology file. */
#pragma once

#include "config/setting.h"

extern const struct setting schema[];
