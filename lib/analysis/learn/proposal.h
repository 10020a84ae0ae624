/* A topology with guardian limits, and the reasons for them, for a person to review. */
#pragma once

#include "topology/topology.h"

#define LONGEST_PERIOD_NS (86400 * NS_PER_S)
#define SHORTEST_PERIOD_NS (10 * NS_PER_US)

enum {
    ASSUMED_BITRATE = 500000,
    ASSUMED_DATA_BITRATE = 2000000,
    LEAST_BURST = 32, /* one NMEA 2000 fast packet */
    MOST_BURST = 1000000,
};

struct learning_options {
    struct bit_rates rates; /* 0 where the user gave none */
    double margin_percent;
};

/* Paragraphs, each ended by a newline. Names in them have not been made printable. */
struct notes {
    char text[2000];
};

struct id_entry {
    canid_t first; /* with CAN_EFF_FLAG where it applies */
    canid_t last;
    canid_t mask; /* 0 for a range */
};

struct id_list {
    struct id_entry *entries;
    size_t count, capacity;
};

struct proposed_port {
    char name[NAME_SIZE];
    char interface[INTERFACE_NAME_SIZE];
    double max_load; /* 0 for no limit */
    uint32_t burst;
    struct id_list ids;       /* empty for no limit */
    struct id_list tight_ids; /* offered in a comment where `ids` is wider than what was seen */
    struct notes notes;
};

struct proposed_message {
    canid_t id;
    char name[NAME_SIZE]; /* may be empty */
    uint64_t from;        /* a bit for each port */
    unsigned length;
    int64_t period_ns, jitter_ns; /* 0 where it has no period */
    bool event_driven;
    char note[100];
};

struct proposal {
    bool out_of_memory;
    struct bit_rates rates;
    struct notes notes;
    struct notes warnings; /* notes that are printed on stderr too */
    unsigned port_count;
    struct proposed_port ports[MAX_PORTS];
    struct proposed_message *messages;
    size_t message_count;
};

/* NULL if memory runs out. */
struct proposal *proposal_create(size_t most_messages);
void proposal_destroy(struct proposal *proposal);

void notes_add(struct notes *notes, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* A range that continues the list's last one is joined to it. */
void proposal_allow_range(struct proposal *proposal, struct id_list *list, canid_t first,
                          canid_t last);
void proposal_allow_mask(struct proposal *proposal, struct id_list *list, canid_t id, canid_t mask);

static inline double with_margin(double amount, const struct learning_options *options)
{
    return amount * (1 + options->margin_percent / 100);
}

/* Each turns a known need into a limit, by adding the margin. A max_load of 0 means no limit. */
double proposal_max_load(double load_percent, const struct learning_options *options);
uint32_t proposal_burst(double frames, uint32_t reserve, const struct learning_options *options);
int64_t proposal_jitter_ns(int64_t period_ns, int64_t needed_ns,
                           const struct learning_options *options);
