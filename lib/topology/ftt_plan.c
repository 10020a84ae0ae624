#include "topology/ftt_plan.h"

#include "base/units.h"

struct frame ftt_frame_of(const struct message_spec *spec)
{
    return (struct frame){.id = spec->id,
                          .length = (uint8_t)min_i64(spec->length, UINT8_MAX),
                          .flags = spec->length > CAN_MAX_DLEN ? FRAME_FD | FRAME_BRS : 0};
}
