/* The wire time that messages and errors take, and the results of the bus and star analyses. */
#pragma once

#include "analysis/timing/timing.h"

/* A wire this full is taken to be overloaded, so that rounding cannot hide that it is. */
#define FULL_LOAD (1 - 1e-9)

/* A frame's own time ends with its last bit. The time that it takes of the wire can be longer: it
 * includes the interframe space, and any wait for the hub to write the next frame. */
struct demand {
    double last_ns;       /* the last fragment's own time */
    double before_ns;     /* what the other fragments take */
    double control_ns;    /* a confirmation's own time */
    double recovery_ns;   /* an abort's or a retransmission's own time */
    double total_ns;      /* what one message takes, with its confirmation */
    double spaces_ns;     /* the part of total_ns that lies between frames */
    double longest_ns;    /* what its longest frame takes */
    double recoveries_ns; /* what the receivers send when the sender has failed */
    double frames;        /* of one message, with its confirmation */
    double jitter_ns;
    double period_ns; /* INFINITY for a message with none, which is then counted once */
};

/* Each frame takes at least `least_ns`. */
struct demand demand_of(const struct topology *topology, const struct message_spec *spec,
                        struct bit_rates rates, double least_ns);

/* What the errors of one interval take, on a wire whose longest frame takes `longest_ns`. */
double demand_of_errors_ns(const struct topology *topology, struct bit_rates rates,
                           double longest_ns);

static inline unsigned demand_senders(const struct message_spec *spec)
{
    return spec->senders ? port_set_count(spec->senders) : 1;
}

/* The number of receivers that would abort or retransmit if the sender failed. */
static inline unsigned demand_recoverers(const struct message_spec *spec)
{
    bool one_sender = port_set_count(spec->senders) == 1;
    return port_set_count(spec->stream.receivers & ~(one_sender ? spec->senders : 0));
}

/* The longest that each step of a protocol can take, apart from the nodes' own delays. */
struct step_times {
    double frame_ns, best_ns, response_ns;
    double repeat_ns;        /* from a frame to its duplicate, on the sender's wire */
    double duplicate_ns;     /* the same, at a receiver */
    double confirmation_ns;  /* from the last fragment to the confirmation */
    double recovery_ns;      /* from asking for an abort or retransmission until all have it */
    double next_recovery_ns; /* from one retransmission to the next */
    double skew_ns;          /* between two nodes' receiving the same frame */
};

/* These fill in the loads, and the step times of each message. False when out of memory. */
bool bus_analyse(const struct topology *topology, struct timing *timing,
                 struct step_times *all_steps);
bool star_analyse(const struct topology *topology, struct timing *timing,
                  struct step_times *all_steps);
