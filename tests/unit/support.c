#include "support.h"

struct frame numbered_frame(canid_t id, uint32_t number)
{
    struct frame frame = {.id = id, .length = 8};
    memcpy(frame.data, &number, sizeof number);
    return frame;
}

uint32_t frame_number(const struct frame *frame)
{
    uint32_t number = 0;
    memcpy(&number, frame->data, sizeof number);
    return number;
}

struct frame error_report(canid_t classes, uint8_t controller, uint8_t type, uint8_t location,
                          uint8_t transceiver)
{
    return (struct frame){.id = CAN_ERR_FLAG | classes,
                          .length = 8,
                          .data = {0, controller, type, location, transceiver}};
}

uint32_t random_below(uint64_t *seed, uint32_t limit)
{
    *seed = *seed * 6364136223846793005U + 1442695040888963407U;
    return (uint32_t)(*seed >> 33) % limit;
}
