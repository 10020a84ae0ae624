#include "cli/operate/metrics.h"

#include <string.h>

#include "base/units.h"
#include "cli/common/answer.h"

enum shape {
    NUMBER,  /* or a flag, or a list to count */
    MEMBERS, /* a sample for each, with its name under `label` */
    CHOICE,  /* 1 for the text that it has, and 0 for each other of `choices` */
};

/* A name that ends in _total is a counter's. A field that is null or missing gives no sample. */
struct metric {
    const char *name;
    const char *field, *subfield;
    enum shape shape;
    const char *label;
    const char *const *choices;
    const char *help;
};

static const char *const port_states[] = {"idle", "active", "disabled", "absent", NULL};
static const char *const peer_states[] = {"unknown", "up", "silent", "stopped", "mismatch", NULL};
static const char *const no_choices[] = {NULL};

static const struct metric of_port[] = {
    {"port_state", "state", NULL, CHOICE, "state", port_states, "1 for the port's state."},
    {"port_cause", "cause", NULL, CHOICE, "cause", no_choices, "1 for why it is in that state."},
    {"port_serving", "serving", .help = "Whether this hub forwards to the port."},
    {"port_received_frames_total", "received", .help = "Frames read, dropped ones too."},
    {"port_received_wire_seconds_total", "received_wire_s",
     .help = "Their wire time. Its rate is the port's load."},
    {"port_sent_frames_total", "sent", .help = "Frames handed to the driver."},
    {"port_queued_frames", "queued", .help = "Frames that wait for the driver."},
    {"port_filtered_frames_total", "filtered", .help = "Frames left out by the deliver list."},
    {"port_merged_frames_total", "merged", .help = "Duplicates and votes that went no further."},
    {"port_dropped_frames_total", "dropped", NULL, MEMBERS, "cause", NULL, "Frames lost."},
    {"port_errors_total", "errors", NULL, MEMBERS, "kind", NULL, "Errors reported."},
    {"port_isolations_total", "isolations", .help = "Times that the port was disabled."},
    {"port_fault_level", "counters", NULL, MEMBERS, "name", NULL, "The containment counters."},
    {"port_fault_threshold", "thresholds", NULL, MEMBERS, "name", NULL, "Their thresholds."},
    {"port_warnings", "warnings", .help = "Warnings about the interface's settings."},
    {"port_controller_tec", "controller", "tec", .help = "The controller's transmit errors."},
    {"port_controller_rec", "controller", "rec", .help = "The controller's receive errors."},
    {"port_guardian_score", "guardian", "score", .help = "Past 127 the port is disabled."},
    {"port_guardian_babbling_frames_total", "guardian", "babbling",
     .help = "Frames that broke a limit of load or period."},
    {"port_guardian_masquerading_frames_total", "guardian", "masquerading",
     .help = "Frames with an identifier that the port may not send."},
    {"port_guardian_untimely_frames_total", "guardian", "untimely",
     .help = "Frames outside their time in the cycle."},
    {"port_guardian_would_isolate_total", "guardian", "would_isolate",
     .help = "Isolations that were only observed."},
    {"interlink_carrying", "carrying", .help = "Whether it brings the peer's heartbeats."},
};

static const struct metric of_hub[] = {
    {"missing_messages", "missing_messages", .help = "Periodic messages that have stopped."},
    {"cycles_total", "cycle", "cycles", .help = "Cycles that began."},
    {"cycles_skipped_total", "cycle", "skipped", .help = "Cycles that had no trigger."},
    {"cycle_instances_total", "cycle", "instances", MEMBERS, "outcome", NULL,
     "What became of time-triggered messages."},
    {"peer_state", "peer", "state", CHOICE, "state", peer_states, "1 for the other hub's state."},
    {"peer_tunnelled_frames_total", "peer", "tunnelled", .help = "Frames sent to the other hub."},
    {"peer_undelivered_frames_total", "peer", "undelivered", .help = "Frames for it that expired."},
    {"degraded", "degraded",
     .help = "Whether the pair lacks a hub, a link or an interlink, or is behind."},
    {"tolerates_fault", "tolerates_fault", .help = "Whether it would survive another fault."},
};

static void print_label(const char *before, const char *name, const char *value)
{
    printf("%s%s=\"", before, name);
    for (; *value; value++)
        printf("%s%c", strchr("\\\"", *value) ? "\\" : "", *value);
    putchar('"');
}

/* One metric of one subject. */
struct series {
    const struct metric *metric;
    const char *hub;
    const json_t *port; /* NULL for the hub's own */
};

static void print_sample(struct series series, const char *label_value, double value)
{
    printf("cancentrate_%s", series.metric->name);
    print_label("{", "hub", series.hub);
    if (series.port) {
        print_label(",", "port", answer_text(series.port, "name", ""));
        print_label(",", "interface", answer_text(series.port, "interface", ""));
    }
    if (label_value)
        print_label(",", series.metric->label, label_value);
    printf("} %.16g\n", value);
}

static double number_of(const json_t *value)
{
    return json_is_array(value) ? (double)json_array_size(value)
                                : json_number_value(value) + json_is_true(value);
}

static void print_series(struct series series, json_t *value)
{
    const char *name = NULL;
    json_t *member = NULL;
    switch (series.metric->shape) {
    case NUMBER:
        print_sample(series, NULL, number_of(value));
        break;
    case MEMBERS:
        json_object_foreach (value, name, member)
            print_sample(series, name, number_of(member));
        break;
    case CHOICE:
        name = json_is_string(value) ? json_string_value(value) : "";
        print_sample(series, name, 1);
        for (const char *const *other = series.metric->choices; *other; other++)
            if (strcmp(*other, name) != 0)
                print_sample(series, *other, 0);
        break;
    }
}

static void print_metric(const struct metric *metric, const char *hub, const json_t *subjects,
                         bool are_ports)
{
    bool has_header = false;
    for (size_t i = 0; i < json_array_size(subjects); i++) {
        const json_t *subject = json_array_get(subjects, i);
        json_t *value = json_object_get(subject, metric->field);
        value = metric->subfield ? json_object_get(value, metric->subfield) : value;
        if (!value || json_is_null(value))
            continue;
        if (!has_header)
            printf("# HELP cancentrate_%s %s\n# TYPE cancentrate_%s %s\n", metric->name,
                   metric->help, metric->name,
                   strstr(metric->name, "_total") ? "counter" : "gauge");
        has_header = true;
        print_series((struct series){metric, hub, are_ports ? subject : NULL}, value);
    }
}

void metrics_print(const char *hub, const json_t *status)
{
    static const struct metric up = {"up", "up", .help = "Whether the hub answered."};
    json_t *subjects = json_pack("[{s:b}]", "up", status != NULL);
    print_metric(&up, hub, subjects, false);

    json_array_set(subjects, 0, (json_t *)status);
    for (size_t i = 0; i < COUNT_OF(of_hub); i++)
        print_metric(&of_hub[i], hub, subjects, false);

    json_decref(subjects);
    subjects = answer_all_ports(status);
    for (size_t i = 0; i < COUNT_OF(of_port); i++)
        print_metric(&of_port[i], hub, subjects, true);
    json_decref(subjects);
}
