/* The timetable that a file comes to. tests/cli has the messages for wrong files. */
#include "config/topology_file.h"
#include "test_tdma.h"
#include "topology/digest.h"

#define PORTS "ports = ({interface = \"a\"}, {interface = \"b\"; bitrate = 250000});"

static void assert_apart(const struct tdma_slot *earlier, const struct tdma_slot *later)
{
    for (uint64_t count = 0; count < 12; count++)
        if (tdma_slot_is_in_cycle(earlier, count) && tdma_slot_is_in_cycle(later, count))
            assert_true(tdma_slot_closes_ns(earlier) <= later->opens_ns);
}

static void random_tables_have_no_overlap_and_meet_their_target(void **state)
{
    uint64_t seed = 1;
    for (int round = 0; round < 50; round++) {
        char text[4000] = PORTS "tdma = {cycle_ms = 500; reference = \"7FF\"; ber = 1e-5};"
                                "messages = (";
        for (int id = 0; id < 20; id++) {
            uint32_t draw = random_below(&seed, 1 << 20);
            snprintf(text + strlen(text), sizeof text - strlen(text),
                     "{id = \"%X\"; from = \"%c\"; length = %u; period_ms = %u;"
                     " slot = {method = \"%s\"; %s}}%s",
                     id, draw & 1 ? 'a' : 'b', (draw >> 1) % 21, 500 * (1 + (draw >> 10) % 4),
                     draw >> 15 & 1 ? "window" : "duplicates", id == 9 ? "start_ms = 9" : "",
                     id < 19 ? "," : ");");
        }
        struct topology topology;
        test_tdma_parse(&topology, text);
        const struct tdma_timetable *table = topology.tdma;
        assert_int_equal(table->slot_count, 20);
        assert_int_equal(message_table_find(&topology.messages, 9)->slot->start_ns, MS(9));
        for (uint32_t i = 0; i < table->slot_count; i++) {
            const struct tdma_slot *slot = &table->slots[i];
            assert_ptr_equal(slot->message->slot, slot);
            assert_true(slot->failure > 0 && slot->failure <= 1e-9);
            assert_true(slot->opens_ns >= table->reference_ends_ns);
            for (uint32_t k = 0; k < i; k++)
                assert_apart(&table->slots[k], slot);
        }
        topology_free(&topology);
    }
}

static void a_slot_covers_both_hops_at_their_own_bit_rates(void **state)
{
    struct topology topology;
    test_tdma_parse(&topology,
                    PORTS "hub_delay_ms = 0.3;"
                          "tdma = {cycle_ms = 10; reference = \"001\"; guard_ms = 0.1};"
                          "messages = ({id = \"100\"; from = \"a\"; slot = {window_bits = 400}});");
    int64_t first_hop_ns = US(2 * (28 + 400) + 2 * 100);
    int64_t second_hop_ns = US(4 * (400 + 31));
    assert_int_equal(topology.tdma->slots[0].length_ns, first_hop_ns + US(300) + second_hop_ns);
    topology_free(&topology);
}

static uint32_t digest(const char *cycle, const char *slot)
{
    char text[500];
    snprintf(text, sizeof text,
             PORTS "tdma = {%s}; messages = ({id = \"100\"; from = \"a\"; period_ms = 40; %s});",
             cycle, slot);
    struct topology topology;
    test_tdma_parse(&topology, text);
    uint32_t result = topology_digest(&topology);
    topology_free(&topology);
    return result;
}

#define CYCLE "cycle_ms = 20; reference = \"001\";"
#define COPIES "method = \"duplicates\";"

static void every_setting_enters_the_digest(void **state)
{
    const uint32_t digests[] = {
        digest(CYCLE, ""),
        digest("cycle_ms = 40; reference = \"001\"", ""),
        digest("cycle_ms = 20; reference = \"002\"", ""),
        digest(CYCLE "guard_ms = 1", ""),
        digest(CYCLE "target = 1e-5", ""),
        digest(CYCLE "burst_gap_bits = 1e6; burst_length_bits = 5", ""),
        digest(CYCLE "burst_gap_bits = 1e6; burst_length_bits = 6", ""),
        digest(CYCLE "burst_gap_bits = 1e7; burst_length_bits = 6", ""),
        digest(CYCLE "ber = 1e-6", ""),
        digest(CYCLE "ber = 1e-6", "slot = {}"),
        digest(CYCLE "ber = 1e-6", "length = 2; slot = {}"),
        digest(CYCLE "ber = 1e-6", "slot = {start_ms = 3}"),
        digest(CYCLE "ber = 1e-6", "slot = {first_cycle = 1}"),
        digest(CYCLE "ber = 1e-6", "slot = {target = 1e-5}"),
        digest(CYCLE "ber = 1e-6", "slot = {window_bits = 200}"),
        digest(CYCLE "ber = 1e-6", "slot = {" COPIES "}"),
        digest(CYCLE "ber = 1e-6", "slot = {" COPIES "copies = 2}"),
        digest(CYCLE "ber = 1e-6", "slot = {" COPIES "gap_bits = 50}"),
    };
    for (size_t i = 0; i < COUNT_OF(digests); i++)
        for (size_t k = 0; k < i; k++)
            assert_int_not_equal(digests[i], digests[k]);
    assert_int_equal(digest(CYCLE "guard_ms = 0.5", ""), digests[0]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(random_tables_have_no_overlap_and_meet_their_target),
        cmocka_unit_test(a_slot_covers_both_hops_at_their_own_bit_rates),
        cmocka_unit_test(every_setting_enters_the_digest),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
