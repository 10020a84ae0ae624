#include "cli/simulate/vcd.h"

#include <assert.h>
#include <inttypes.h>
#include <string.h>

enum {
    /* sigrok makes a sample of each tick, so more would only slow it down. */
    LEAST_TICKS_IN_BIT = 10,
    CLOSING_BITS = 20,
    FIRST_CAPACITY = 256,
    CODE_LETTERS = 26,
};

struct change {
    int64_t tick;
    unsigned signal;
    bool level;
};

struct variable {
    char name[sizeof((struct signal){0}).name + 12];
    char code[3];
    bool level, written_level;
};

struct vcd {
    struct output *output;
    int64_t tick_ns, longest_bit_ns;
    struct change *waiting; /* in the order of time */
    size_t count, capacity;
    unsigned variable_count;
    struct variable variables[];
};

static void choose_tick(struct vcd *vcd, const struct network *network)
{
    vcd->tick_ns = NS_PER_US;
    for (unsigned i = 0; i < network->wire_count; i++) {
        const struct wire *wire = network->wires[i];
        vcd->longest_bit_ns =
            max_i64(vcd->longest_bit_ns, max_i64(wire->bit_ns, wire->data_bit_ns));
        while (vcd->tick_ns > 1 &&
               LEAST_TICKS_IN_BIT * vcd->tick_ns > min_i64(wire->bit_ns, wire->data_bit_ns))
            vcd->tick_ns /= 10;
    }
}

static bool is_name_taken(const struct vcd *vcd, unsigned index)
{
    for (unsigned i = 0; i < index; i++)
        if (strcmp(vcd->variables[i].name, vcd->variables[index].name) == 0)
            return true;
    return false;
}

/* Other characters mean something to the format, or to sigrok's command line. */
static void name_variable(struct vcd *vcd, unsigned index, const char *name)
{
    static const char legal[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-.";
    char *out = vcd->variables[index].name;
    size_t length = 0;
    for (; *name; name++) {
        bool continues_character = ((unsigned char)*name & 0xC0) == 0x80;
        if (strchr(legal, *name))
            out[length++] = *name;
        else if (!continues_character)
            out[length++] = '_';
    }
    for (unsigned number = 2; is_name_taken(vcd, index); number++)
        snprintf(out + length, sizeof vcd->variables[index].name - length, "_%u", number);
}

static void write_header(const struct vcd *vcd, const char *scope)
{
    FILE *out = vcd->output->file;
    bool is_in_us = vcd->tick_ns == NS_PER_US;
    fprintf(out, "$version cancentrate $end\n$timescale %" PRId64 " %s $end\n",
            is_in_us ? 1 : vcd->tick_ns, is_in_us ? "us" : "ns");
    fprintf(out, "$scope module %s $end\n", scope);
    for (unsigned i = 0; i < vcd->variable_count; i++)
        fprintf(out, "$var wire 1 %s %s $end\n", vcd->variables[i].code, vcd->variables[i].name);
    fputs("$upscope $end\n$enddefinitions $end\n#0\n", out);
    for (unsigned i = 0; i < vcd->variable_count; i++)
        fprintf(out, "1%s\n", vcd->variables[i].code);
    output_check(vcd->output);
}

struct vcd *vcd_create(struct output *output, const struct network *network)
{
    assert(network->signal_count <= CODE_LETTERS * CODE_LETTERS);
    struct vcd *vcd = calloc(1, sizeof *vcd + network->signal_count * sizeof *vcd->variables);
    if (!vcd)
        return NULL;
    vcd->output = output;
    vcd->variable_count = network->signal_count;
    choose_tick(vcd, network);
    for (unsigned i = 0; i < vcd->variable_count; i++) {
        vcd->variables[i] = (struct variable){
            .code = {(char)('A' + i / CODE_LETTERS), (char)('a' + i % CODE_LETTERS)},
            .level = RECESSIVE,
            .written_level = RECESSIVE,
        };
        name_variable(vcd, i, network->signals[i].name);
    }
    write_header(vcd, network_kind_name(network->settings.kind));
    return vcd;
}

void vcd_destroy(struct vcd *vcd)
{
    if (vcd)
        free(vcd->waiting);
    free(vcd);
}

/* Tick 0 has the first levels, so that a frame at time 0 starts with an edge. */
static int64_t to_tick(const struct vcd *vcd, int64_t time_ns)
{
    return 1 + (time_ns + vcd->tick_ns / 2) / vcd->tick_ns;
}

/* Of a signal's changes at one tick, only the last counts. */
static void write_tick(struct vcd *vcd, const struct change *first, const struct change *end)
{
    FILE *out = vcd->output->file;
    for (const struct change *change = first; change < end; change++)
        vcd->variables[change->signal].level = change->level;
    fprintf(out, "#%" PRId64 "\n", first->tick);
    for (const struct change *change = first; change < end; change++) {
        struct variable *variable = &vcd->variables[change->signal];
        const char line[] = {variable->level ? '1' : '0', variable->code[0], variable->code[1],
                             '\n'};
        if (variable->level != variable->written_level)
            fwrite(line, 1, sizeof line, out);
        variable->written_level = variable->level;
    }
    output_check(vcd->output);
}

static void write_before(struct vcd *vcd, int64_t tick)
{
    size_t done = 0;
    while (done < vcd->count && vcd->waiting[done].tick < tick) {
        const struct change *first = &vcd->waiting[done];
        while (done < vcd->count && vcd->waiting[done].tick == first->tick)
            done++;
        write_tick(vcd, first, &vcd->waiting[done]);
    }
    vcd->count -= done;
    if (done)
        memmove(vcd->waiting, vcd->waiting + done, vcd->count * sizeof *vcd->waiting);
}

/* The buffer grows only until it holds what all wires can do in a few of the longest bits. */
static bool make_room(struct vcd *vcd, int64_t time_ns)
{
    write_before(vcd, to_tick(vcd, time_ns - 2 * vcd->longest_bit_ns));
    if (vcd->count < vcd->capacity / 2)
        return true;
    size_t capacity = vcd->capacity ? 2 * vcd->capacity : FIRST_CAPACITY;
    struct change *waiting = realloc(vcd->waiting, capacity * sizeof *waiting);
    if (waiting) {
        vcd->waiting = waiting;
        vcd->capacity = capacity;
    }
    return waiting;
}

bool vcd_note(struct vcd *vcd, unsigned signal, bool level, int64_t time_ns)
{
    if (vcd->count == vcd->capacity && !make_room(vcd, time_ns))
        return false;
    struct change change = {to_tick(vcd, time_ns), signal, level};
    size_t at = vcd->count++;
    for (; at && vcd->waiting[at - 1].tick > change.tick; at--)
        vcd->waiting[at] = vcd->waiting[at - 1];
    vcd->waiting[at] = change;
    return true;
}

void vcd_finish(struct vcd *vcd, int64_t end_ns)
{
    write_before(vcd, NEVER);
    fprintf(vcd->output->file, "#%" PRId64 "\n",
            to_tick(vcd, end_ns + CLOSING_BITS * vcd->longest_bit_ns));
    output_check(vcd->output);
}
