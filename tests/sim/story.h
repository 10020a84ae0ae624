/* The fixture for tests on lib/simulation: a plan's network under its traffic, with faults as users
 * spell them, and the strict verdict.
 *
 *     struct plan plan = plan_pair(seed, "ssd", 30);
 *     struct story *story = story_start(&plan);
 *     story_run(story, MS(100));
 *     story_play(story, "a:kill,for=0.05");
 *     story_assert_exact(story);
 */
#pragma once

#include "simulation/outcome.h"
#include "traffic.h"

enum {
    MOST_TOLD_FINDINGS = 8,
    MOST_RELOADS = 4,
};

/* The ways in which a story can fail, as a mask. */
enum symptom {
    EXACT = 0,
    LOSES = 1 << 0,
    DOUBLES = 1 << 1,
    REORDERS = 1 << 2,
    STRAYS = 1 << 3,
    ISOLATES = 1 << 4, /* a port with no fault that corrupts or forges */
    BLAMES = 1 << 5,   /* a guardian, a node that kept its rules */
    READMITS = 1 << 6, /* a daemon, a port whose wire is still held dominant */
};

struct story {
    struct plan plan;
    struct network *network;
    struct prng prng; /* for the test's own draws */
    struct traffic traffic[MOST_NODES];
    unsigned sent[MOST_NODES];
    struct frame_queue heard[MOST_NODES];

    /* Faults fill these in. A test adds what it does by hand. */
    port_set faulty;        /* nodes that misbehave, whose flows are not judged */
    port_set may_isolate;   /* beside those */
    port_set blamed;        /* by either hub's guardian */
    int64_t recovered_ns;   /* when the faults that end will have been got over */
    struct outcome outcome; /* once it is finished */

    /* Any of these may be NULL. */
    void *context;
    void (*on_node_event)(struct story *story, unsigned node, const struct can_event *event);
    void (*on_heard)(struct story *story, unsigned node, const struct frame *frame, int64_t now_ns);
    void (*on_finding)(struct story *story, const struct finding *finding);

    /* The rest is the fixture's own. */
    struct topology topologies[1 + MOST_RELOADS];
    unsigned topology_count, finding_count;
    struct finding findings[MOST_TOLD_FINDINGS];
    char diary[2048];
    bool is_finished;
};

/* Its hubs are dead, and its nodes silent. */
struct story *story_create(const struct plan *plan);

/* Starts the hubs in either order. The nodes begin soon after, while a pair may still be joining.
 */
struct story *story_start(const struct plan *plan);
void story_destroy(struct story *story);

void story_start_hub(struct story *story, unsigned hub);
void story_set_traffic(struct story *story, bool flows);
void story_run(struct story *story, int64_t duration_ns);

/* Beside the plan's traffic. A transfer is so many counting frames at once. */
void story_send(struct story *story, unsigned node, struct frame frame);
void story_transfer(struct story *story, unsigned node, unsigned frames);

/* Adds faults, with spaces between them, whose times count from now. The target `interlinks.a`
 * stands for each interlink at hub a. Nodes that a fault leaves with no path are waived. */
__attribute__((format(printf, 2, 3))) void story_fault(struct story *story, const char *format,
                                                       ...);

/* The same, and runs until they have ended. */
__attribute__((format(printf, 2, 3))) void story_play(struct story *story, const char *format, ...);

/* Runs until the network has had time to get over those, so that the next fault is a single one. */
void story_settle(struct story *story);

/* An operator's commands. */
void story_hand_over(struct story *story, unsigned hub);
void story_isolate(struct story *story, unsigned hub, unsigned port);
void story_release(struct story *story, unsigned hub, unsigned port);
void story_reload(struct story *story, unsigned hub, const struct plan *next);

/* From `least_ms` up to `most_ms`. */
int64_t story_draw_ns(struct story *story, double least_ms, double most_ms);

/* Of a hub that is alive. Ports go by their places in the file. */
struct port_status story_port(const struct story *story, unsigned hub, unsigned port);
struct pair_status story_pair(const struct story *story, unsigned hub);

/* The hub that serves the first port, and a hub's name in a fault. */
unsigned story_server(const struct story *story);
const char *story_hub_name(const struct story *story, unsigned hub);

/* Ends the traffic, waits for late frames, and returns the symptoms. */
unsigned story_finish(struct story *story);

/* The plan, what was done when, the counts, the first findings and the isolations. */
void story_explain(const struct story *story, FILE *out);
void symptoms_print(unsigned symptoms, FILE *out);

/* Finishes and destroys it. Unless it is exact, the test fails and says why. */
struct outcome story_assert_exact(struct story *story);

/* Seeds 0 to count - 1. SIM_SEEDS=N in the environment plays N times as many. */
uint64_t story_seeds(uint64_t count);
#define FOR_EACH_SEED(seed, count) for (uint64_t seed = 0; (seed) < story_seeds(count); (seed)++)

/* Marks a fault that is known. The test fails unless one of the seeds shows all
 * of these symptoms, so whoever mends the fault must remove the mark. */
typedef struct story *story_teller(uint64_t seed, const void *context);
void story_expect_failure(unsigned symptoms, story_teller *tell, const void *context,
                          uint64_t seeds);
