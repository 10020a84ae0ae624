#include <linux/can/error.h>

#include "can/error_frame.h"
#include "support.h"

#define BUS_ERROR (CAN_ERR_PROT | CAN_ERR_BUSERROR)

static void each_drivers_dialect_is_understood(void **state)
{
    const struct {
        const char *name;
        struct frame frame;
        unsigned signs;
    } cases[] = {
        {"slcan, no ACK", error_report(0xA8, 0, 0, 0x19, 0), SIGN(NO_ACK)},
        {"sja1000, no ACK", error_report(BUS_ERROR, 0, CAN_ERR_PROT_TX, 0x19, 0), SIGN(NO_ACK)},
        {"mcp251xfd, no ACK", error_report(0xA8, 0, CAN_ERR_PROT_TX, 0, 0), SIGN(NO_ACK)},
        {"a bit error in the ACK slot", error_report(BUS_ERROR, 0, CAN_ERR_PROT_BIT0, 0x19, 0),
         SIGN(PROTOCOL)},
        {"no ACK and a stuff error", error_report(0xA8, 0, CAN_ERR_PROT_STUFF, 0x19, 0),
         SIGN(NO_ACK) | SIGN(PROTOCOL)},
        {"a CRC error by its place", error_report(BUS_ERROR, 0, 0, 0x08, 0), SIGN(PROTOCOL)},
        {"a bare bus error", error_report(CAN_ERR_BUSERROR, 0, 0, 0, 0), SIGN(PROTOCOL)},
        {"in an active error flag", error_report(BUS_ERROR, 0, CAN_ERR_PROT_BIT, 0x11, 0),
         SIGN(PROTOCOL) | SIGN(SIGNALLING)},
        {"slcan, overrun", error_report(0x8C, CAN_ERR_CRTL_RX_OVERFLOW, 0, 0, 0),
         SIGN(RX_OVERFLOW)},
        {"error-active again", error_report(CAN_ERR_PROT, 0, CAN_ERR_PROT_ACTIVE, 0, 0),
         SIGN(RECOVERED)},
        {"both passive", error_report(0x204, 0x30, 0, 0, 0), SIGN(RX_PASSIVE) | SIGN(TX_PASSIVE)},
        {"CANL to ground", error_report(CAN_ERR_TRX, 0, 0, 0, CAN_ERR_TRX_CANL_SHORT_TO_GND),
         SIGN(TRANSCEIVER) | SIGN(PROTOCOL) | SIGN(DOMINANT)},
        {"CANH to ground", error_report(CAN_ERR_TRX, 0, 0, 0, CAN_ERR_TRX_CANH_SHORT_TO_GND),
         SIGN(TRANSCEIVER)},
        {"bytes of classes that are not set", error_report(CAN_ERR_LOSTARB, 0xFF, 0xFF, 0x19, 5),
         SIGN(LOST_ARBITRATION)},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        if (error_frame_signs(&cases[i].frame) != cases[i].signs)
            fail_msg("%s: signs %#x", cases[i].name, error_frame_signs(&cases[i].frame));
}

static void injected_frames_mean_what_they_should(void **state)
{
    static const enum error_sign signs[] = {SIGN_PROTOCOL, SIGN_DOMINANT, SIGN_NO_ACK,
                                            SIGN_BUS_OFF};
    for (size_t i = 0; i < COUNT_OF(signs); i++) {
        struct frame frame = error_frame_make(signs[i]);
        unsigned implied = signs[i] == SIGN_DOMINANT ? SIGN(PROTOCOL) | SIGN(TRANSCEIVER) : 0;
        assert_int_equal(error_frame_signs(&frame), 1U << signs[i] | implied);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_drivers_dialect_is_understood),
        cmocka_unit_test(injected_frames_mean_what_they_should),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
