/* A hub in virtual time, whose ports record what they are sent. */
#pragma once

#include "instance/instance.h"
#include "support.h"

struct sent_frame {
    struct frame frame;
    int64_t time_ns;
};

struct test_port {
    struct test_hub *test;
    enum send_status answer; /* to the hub's next send */
    bool holds_frame;        /* after a SEND_QUEUED */
    bool has_true_echoes;    /* so more frames may follow that one */
    unsigned discards, restarts;
    size_t count;
    struct sent_frame *sent;
};

struct test_hub {
    struct topology *topology;
    struct instance *hub;
    int64_t now_ns;
    struct test_port ports[MAX_PORTS];
    unsigned event_count;
    struct port_event last_event;
    unsigned guardian_events[GUARDIAN_MESSAGE_BACK + 1]; /* of each kind */
    struct guardian_event last_guardian_event;
    unsigned expiry_events;
    struct expiry_event last_expiry;
};

/* `ports` ports, each of them an FD vcan that is up. `settings` go at the top of the file, and
 * `first_port` into port 0. */
struct test_hub *test_hub_start(unsigned ports, const char *settings, const char *first_port);
/* Reloads with a whole file. The interface pN stays `ports[N]`, and new ones come up. */
void test_hub_reload(struct test_hub *test, const char *text);
void test_hub_stop(struct test_hub *test);

/* From here on, `port` is a position in the latest file. */

/* The hub receives the frame now, `times` times, and runs after each. */
void test_hub_feed(struct test_hub *test, unsigned port, struct frame frame, unsigned times);

/* Runs the hub only at the deadlines that it asks for. */
void test_hub_wait(struct test_hub *test, int64_t duration_ns);

struct port_status test_hub_status(const struct test_hub *test, unsigned port);
struct port_record test_hub_record(const struct test_hub *test, unsigned port);

#define assert_verdict(test, port, wanted_state, wanted_cause)                                     \
    do {                                                                                           \
        assert_string_equal(port_state_name(test_hub_status(test, port).verdict.state),            \
                            port_state_name(wanted_state));                                        \
        assert_int_equal(test_hub_status(test, port).verdict.cause, wanted_cause);                 \
    } while (0)

#define assert_counters(test, port, wanted_bfc, wanted_dbc, wanted_nackc)                          \
    do {                                                                                           \
        assert_int_equal(test_hub_status(test, port).counters.bfc, wanted_bfc);                    \
        assert_int_equal(test_hub_status(test, port).counters.dbc, wanted_dbc);                    \
        assert_int_equal(test_hub_status(test, port).counters.nackc, wanted_nackc);                \
    } while (0)

#define assert_dropped(test, port, cause, wanted)                                                  \
    assert_int_equal(test_hub_status(test, port).totals.dropped[cause], wanted)
