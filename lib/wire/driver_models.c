/* From the drivers' source in Linux 6.12, and candleLight's firmware. Nothing was measured on
 * hardware. Where a closed firmware or a device tree decides, the figure is marked as assumed. */
#include <assert.h>

#include "wire/driver_model.h"

#define CANDLELIGHT (QUIRK_STATE_IN_ERROR_FRAME | QUIRK_BOTH_DIRECTIONS | QUIRK_UNMARKED_COUNTERS)

/* clang-format off */
static const struct driver_model models[ADAPTER_COUNT] = {
    /* held, echo, gap, FD, one-shot, counters, restart, its wait
     * no ACK: classes, bytes 2 and 3; bus errors: classes, types; state: classes; quirks */
    [ADAPTER_SJA1000] = {
        1, 0, 0, false, true, COUNTERS_LIVE, RESTART_ON_REQUEST, 0,
        0x288, 0x80, 0x19, 0x288, TYPES_SJA1000, 0x204, 0},
    /* The gap, for an interrupt and an SPI write, is assumed. */
    [ADAPTER_MCP251X] = {
        1, 0, 50, false, false, COUNTERS_NONE, RESTART_ON_REQUEST, 0,
        0, 0, 0, 0, TYPES_NONE, 0x004, QUIRK_SILENT_WHEN_ACTIVE | QUIRK_RESTARTS_TWICE},
    [ADAPTER_MCP251XFD] = {
        8, 0, 0, true, false, COUNTERS_LIVE, RESTART_ON_REQUEST, 0,
        0x0A8, 0x80, 0, 0x088, TYPES_BITS_WITH_TX, 0x204, 0},
    [ADAPTER_FLEXCAN] = {
        1, 0, 0, true, false, COUNTERS_LIVE, RESTART_ON_REQUEST, 0,
        0x0A8, 0, 0x19, 0x088, TYPES_CRC_AS_BIT, 0x004, 0},
    /* One frame is assumed, as in a tcan4x5x. */
    [ADAPTER_M_CAN] = {
        1, 0, 0, true, true, COUNTERS_LIVE_TO_127, RESTART_ON_REQUEST, 0,
        0x088, 0, 0x19, 0x088, TYPES_PLAIN, 0x204, QUIRK_FALSE_LOST_ARBITRATION},
    [ADAPTER_C_CAN] = {
        16, 0, 0, false, false, COUNTERS_LIVE_TO_127, RESTART_ON_REQUEST, 0,
        0x088, 0, 0x19, 0x088, TYPES_PLAIN, 0x204, 0},
    [ADAPTER_RCAR_CANFD] = {
        8, 0, 0, true, false, COUNTERS_LIVE, RESTART_ON_REQUEST, 0,
        0x0A8, 0, 0x19, 0x088, TYPES_PLAIN, 0x204, QUIRK_STATE_IN_ERROR_FRAME | QUIRK_NAMES_LOCKED_BUS},
    [ADAPTER_XILINX_CAN] = {
        2, 0, 0, false, false, COUNTERS_LIVE, RESTART_ON_REQUEST, 0,
        0x0A8, 0, 0x19, 0x088, TYPES_BITS_ALIKE, 0x204, QUIRK_STATE_IN_ERROR_FRAME},
    /* Ten frames in the driver and three in mailboxes. */
    [ADAPTER_GS_USB] = {
        13, 3, 0, false, true, COUNTERS_NONE, RESTART_BY_ITSELF, 0,
        0x024, 0, 0, 0x00C, TYPES_PLAIN, 0x004, CANDLELIGHT},
    [ADAPTER_GS_USB_2_1] = {
        13, 3, 0, false, true, COUNTERS_NONE, RESTART_BY_ITSELF, 0,
        0x020, 0, 0, 0x008, TYPES_PLAIN, 0x004, CANDLELIGHT},
    [ADAPTER_GS_USB_2026] = {
        13, 3, 0, true, true, COUNTERS_LIVE, RESTART_BY_ITSELF, 100,
        0x2A8, 0, 0, 0x288, TYPES_PLAIN, 0x204, QUIRK_STATE_IN_ERROR_FRAME},
    /* Ten frames in the driver, and an assumed 64 in the adapter. */
    [ADAPTER_PCAN_USB] = {
        74, 64, 0, false, true, COUNTERS_CACHED, RESTART_ON_REQUEST, 0,
        0, 0, 0, 0, TYPES_NONE, 0x200, QUIRK_STATE_AS_DATA},
    [ADAPTER_PEAK_USB_FD] = {
        74, 64, 0, true, true, COUNTERS_CACHED_UNTIL_ACTIVE, RESTART_ON_REQUEST, 0,
        0, 0, 0, 0, TYPES_NONE, 0x004, 0},
    /* The firmware says how many frames; the most that the driver allows is assumed. */
    [ADAPTER_KVASER_LEAF] = {
        128, 0, 0, false, false, COUNTERS_CACHED, RESTART_ON_REQUEST, 0,
        0x288, 0, 0x19, 0x288, TYPES_WITH_DIRECTION, 0x204, QUIRK_STATE_IN_ERROR_FRAME},
    [ADAPTER_KVASER_HYDRA] = {
        128, 0, 0, true, true, COUNTERS_CACHED, RESTART_ON_REQUEST, 0,
        0x280, 0, 0, 0x280, TYPES_NONE, 0x204, QUIRK_STATE_IN_ERROR_FRAME | QUIRK_ONE_SHOT_REPORTS},
    /* The serial buffers and the adapter are assumed to hold 128 frames. */
    [ADAPTER_SLCAN] = {
        128, 128, 0, false, false, COUNTERS_NONE, RESTART_BY_DOWN_AND_UP, 0,
        0x0A8, 0, 0x19, 0x088, TYPES_CRC_AS_BIT, 0x204, 0},
    /* Its controller is assumed to leave bus-off by itself, since nobody else would know to ask. */
    [ADAPTER_SLCAN_LAWICEL] = {
        128, 128, 0, false, false, COUNTERS_NONE, RESTART_BY_ITSELF, 0,
        0, 0, 0, 0, TYPES_NONE, 0, 0},
};
/* clang-format on */

const struct driver_model *driver_model_of(enum adapter_kind kind)
{
    assert(kind > ADAPTER_UNKNOWN && kind < ADAPTER_COUNT);
    return &models[kind];
}
