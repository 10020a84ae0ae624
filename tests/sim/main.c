/* simulate [COUNT [FIRST_SEED [CLASS]]]: plays seeded schedules, and fails unless all are exact. */
#include <stdlib.h>

#include "schedule.h"

enum {
    MOST_EXPLAINED = 5
};

static int usage(void)
{
    fputs("Usage: simulate [COUNT [FIRST_SEED [CLASS]]]\n"
          "A count of 1 also prints every frame. With no class, each seed picks one of those that\n"
          "have no known fault. The classes are:\n",
          stderr);
    for (const struct schedule_class *each = schedule_classes; each->name; each++)
        fprintf(stderr, "  %s%s\n", each->name, each->known_fault ? " (has a known fault)" : "");
    return 2;
}

static const struct schedule_class *pick_class(uint64_t seed)
{
    struct prng prng = {seed};
    size_t count = 0;
    while (schedule_classes[count].name)
        count++;
    for (;;) {
        const struct schedule_class *picked = &schedule_classes[prng_below(&prng, (int64_t)count)];
        if (!picked->known_fault)
            return picked;
    }
}

static void print_frame(const char *what, unsigned node, const struct frame *frame, int64_t time_ns)
{
    printf("%9.3f n%u %s %08X ", ns_to_ms(time_ns), node, what, frame->id & CAN_EFF_MASK);
    for (unsigned at = 0; at < frame->length; at++)
        printf("%02X", frame->data[at]);
    putchar('\n');
}

static void on_node_event(struct story *story, unsigned node, const struct can_event *event)
{
    if (event->kind == CAN_SENT)
        print_frame("sent ", node, event->frame, event->time_ns);
}

static void on_heard(struct story *story, unsigned node, const struct frame *frame, int64_t now_ns)
{
    print_frame("heard", node, frame, now_ns);
}

/* True if it is exact. */
static bool play(const struct schedule_class *class, unsigned long seed, bool traces, bool explains)
{
    struct plan plan = schedule_draw_plan(class, seed);
    struct story *story = story_start(&plan);
    story->on_node_event = traces ? on_node_event : NULL;
    story->on_heard = traces ? on_heard : NULL;
    schedule_play_faults(class, story);
    unsigned symptoms = story_finish(story);
    if (symptoms) {
        printf("Seed %lu of %s:", seed, class->name);
        symptoms_print(symptoms, stdout);
        putchar('\n');
    }
    if (traces || (symptoms && explains))
        story_explain(story, stdout);
    story_destroy(story);
    return !symptoms;
}

int main(int argc, char **argv)
{
    unsigned long count = argc > 1 ? strtoul(argv[1], NULL, 10) : 10000;
    unsigned long first = argc > 2 ? strtoul(argv[2], NULL, 10) : 0;
    const struct schedule_class *class = argc > 3 ? schedule_find_class(argv[3]) : NULL;
    if (!count || argc > 4 || (argc > 3 && !class))
        return usage();

    unsigned long failures = 0;
    for (unsigned long seed = first; seed < first + count; seed++)
        failures +=
            !play(class ? class : pick_class(seed), seed, count == 1, failures < MOST_EXPLAINED);
    printf("%lu schedules from seed %lu, %lu failed\n", count, first, failures);
    return failures != 0;
}
