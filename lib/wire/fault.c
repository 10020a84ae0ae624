#include "wire/fault.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "can/id_set.h"

enum key {
    KEY_AT,
    KEY_FOR,
    KEY_ON,
    KEY_ID,
    KEY_BER,
    KEY_BURST,
    KEY_HZ,
    KEY_PHASE,
    KEY_RATE,
    KEY_BIT,
    KEY_COUNT,
    KEY_MS,
    KEY_AFTER_WRITES,
    KEY_IN_WRITE,
    KEY_KEEP_SOCKETS,
    KEY_TOTAL,
};

enum value_type {
    VALUE_REAL,
    VALUE_WHOLE,
    VALUE_SECONDS,
    VALUE_MILLISECONDS,
    VALUE_ID,
    VALUE_PLACE,
};

#define AT(field) offsetof(struct fault, field)
#define KEY(name) (1U << KEY_##name)
#define MOST_SECONDS 1e7

static const struct key_rule {
    const char *name;
    enum value_type type;
    size_t offset;
    double least, most;
} keys[KEY_TOTAL] = {
    [KEY_AT] = {"at", VALUE_SECONDS, AT(at_ns), 0, MOST_SECONDS},
    [KEY_FOR] = {"for", VALUE_SECONDS, AT(for_ns), 1e-6, MOST_SECONDS},
    [KEY_ON] = {"on", VALUE_PLACE, AT(place), 0, 0},
    [KEY_ID] = {"id", VALUE_ID, AT(id), 0, 0},
    [KEY_BER] = {"ber", VALUE_REAL, AT(ber), 0, 1},
    [KEY_BURST] = {"burst", VALUE_REAL, AT(burst_bits), 1, 10000},
    [KEY_HZ] = {"hz", VALUE_REAL, AT(hz), 0.001, 1e9},
    [KEY_PHASE] = {"phase", VALUE_REAL, AT(phase_degrees), 0, 360},
    [KEY_RATE] = {"rate", VALUE_REAL, AT(rate), 0, 1},
    [KEY_BIT] = {"bit", VALUE_WHOLE, AT(bit), -LONGEST_FRAME_BITS, LONGEST_FRAME_BITS},
    [KEY_COUNT] = {"count", VALUE_WHOLE, AT(count), 1, 1e9},
    [KEY_MS] = {"ms", VALUE_MILLISECONDS, AT(delay_ns), 0, 1e6},
    [KEY_AFTER_WRITES] = {"after-writes", VALUE_WHOLE, AT(after_writes), 0, 1e9},
    [KEY_IN_WRITE] = {"in-write", VALUE_WHOLE, AT(in_write), 0, 1},
    [KEY_KEEP_SOCKETS] = {"keep-sockets", VALUE_WHOLE, AT(keeps_sockets), 0, 1},
};

/* Every kind also takes `at` and `for`. */
static const struct kind_rule {
    const char *name;
    unsigned needs, takes;
} kinds[FAULT_KINDS] = {
    [FAULT_STUCK_DOMINANT] = {"stuck-dominant", 0, KEY(ON)},
    [FAULT_STUCK_RECESSIVE] = {"stuck-recessive", 0, KEY(ON)},
    [FAULT_NOISE] = {"noise", KEY(BER), KEY(ON) | KEY(BURST)},
    [FAULT_WAVE] = {"wave", KEY(HZ), KEY(ON) | KEY(PHASE)},
    [FAULT_CUT] = {"cut", 0, 0},
    [FAULT_SHORT] = {"short", 0, 0},
    [FAULT_FLIP] = {"flip", KEY(ID) | KEY(BIT), KEY(ON) | KEY(COUNT)},
    [FAULT_PARTITION] = {"partition", 0, 0},
    [FAULT_DOWN] = {"down", 0, 0},
    [FAULT_CRASH] = {"crash", 0, 0},
    [FAULT_WRONG_BITRATE] = {"wrong-bitrate", 0, 0},
    [FAULT_ERROR_PASSIVE] = {"error-passive", 0, 0},
    [FAULT_BUS_OFF] = {"bus-off", 0, 0},
    [FAULT_OFF] = {"off", 0, 0},
    [FAULT_BABBLING] = {"babbling", 0, KEY(ID)},
    [FAULT_MIRROR] = {"mirror", 0, KEY(MS)},
    [FAULT_DROP] = {"drop", 0, KEY(ID) | KEY(RATE)},
    [FAULT_DUPLICATE] = {"duplicate", 0, KEY(ID) | KEY(RATE)},
    [FAULT_DELAY] = {"delay", KEY(MS), KEY(ID) | KEY(RATE)},
    [FAULT_CORRUPT] = {"corrupt", 0, KEY(ID) | KEY(RATE)},
    [FAULT_KILL] = {"kill", 0, KEY(AFTER_WRITES) | KEY(KEEP_SOCKETS)},
    [FAULT_FREEZE] = {"freeze", 0, KEY(AFTER_WRITES) | KEY(IN_WRITE)},
    [FAULT_STOP] = {"stop", 0, KEY(KEEP_SOCKETS)},
};

const char *fault_kind_name(enum fault_kind kind)
{
    return kinds[kind].name;
}

static void append_name(char *list, size_t size, const char *name)
{
    size_t used = strlen(list);
    snprintf(list + used, size - used, "%s%s", used ? ", " : "", name);
}

static bool parse_kind(const char *word, struct fault *fault, struct problem *problem)
{
    struct suggestion suggestion = {.typed = word};
    char known[280] = "";
    for (fault->kind = 0; fault->kind < FAULT_KINDS; fault->kind++) {
        if (strcmp(word, kinds[fault->kind].name) == 0)
            return true;
        suggestion_offer(&suggestion, kinds[fault->kind].name);
        append_name(known, sizeof known, kinds[fault->kind].name);
    }
    if (suggestion.nearest)
        return PROBLEM(problem, 0, "unknown kind of fault \"%.40s\"; did you mean \"%s\"?", word,
                       suggestion.nearest);
    return PROBLEM(problem, 0, "unknown kind of fault \"%.40s\"; the kinds are %s", word, known);
}

static bool parse_place(const char *text, enum fault_place *place, struct problem *problem)
{
    static const char *const names[] = {[ON_UPLINK] = "uplink",
                                        [ON_DOWNLINK] = "downlink",
                                        [ON_BOTH] = "both",
                                        [ON_PORTS] = "ports",
                                        [ON_INTERLINKS] = "interlinks"};
    for (*place = ON_UPLINK; *place < COUNT_OF(names); (*place)++)
        if (strcmp(text, names[*place]) == 0)
            return true;
    return PROBLEM(problem, 0,
                   "on must be uplink, downlink or both, or for a hub ports or interlinks, not "
                   "\"%.40s\"",
                   text);
}

static bool parse_value(const struct key_rule *key, const char *text, void *field,
                        struct problem *problem)
{
    if (key->type == VALUE_ID)
        return id_parse(text, field, problem);
    if (key->type == VALUE_PLACE)
        return parse_place(text, field, problem);

    static const char *const wanted[] = {"a number", "a whole number", "a number of seconds",
                                         "a number of milliseconds"};
    char *end = NULL;
    double value = strtod(text, &end);
    if (!*text || *end || text[strspn(text, "0123456789+-.eE")] ||
        !(value >= key->least && value <= key->most) ||
        (key->type == VALUE_WHOLE && value != floor(value)))
        return PROBLEM(problem, 0, "%s must be %s from %.9g to %.9g, not \"%.40s\"", key->name,
                       wanted[key->type], key->least, key->most, text);
    if (key->type == VALUE_REAL)
        *(double *)field = value;
    else if (key->type == VALUE_WHOLE)
        *(int64_t *)field = (int64_t)value;
    else
        *(int64_t *)field =
            llround(value * (double)(key->type == VALUE_SECONDS ? NS_PER_S : NS_PER_MS));
    return true;
}

static bool parse_setting(char *word, struct fault *fault, unsigned *given, struct problem *problem)
{
    const struct kind_rule *kind = &kinds[fault->kind];
    const char *name = strsep(&word, "=");
    char known[100] = "";
    for (unsigned i = 0; i < KEY_TOTAL; i++) {
        if (!((KEY(AT) | KEY(FOR) | kind->needs | kind->takes) & 1U << i))
            continue;
        append_name(known, sizeof known, keys[i].name);
        if (strcmp(name, keys[i].name) != 0)
            continue;
        if (!word)
            return PROBLEM(problem, 0, "%s needs a value, after an =", name);
        if (*given & 1U << i)
            return PROBLEM(problem, 0, "%s is given twice", name);
        *given |= 1U << i;
        return parse_value(&keys[i], word, (char *)fault + keys[i].offset, problem);
    }
    return PROBLEM(problem, 0, "%s has no key \"%.40s\"; its keys are %s", kind->name, name, known);
}

bool fault_parse(const char *text, struct fault *fault, struct problem *problem)
{
    *fault = (struct fault){.for_ns = NEVER,
                            .id = ANY_ID,
                            .burst_bits = 1,
                            .rate = 1,
                            .count = INT64_MAX,
                            .after_writes = ANY_WRITE};
    /* A port's name may have a colon, but nothing after the target does. */
    const char *colon = strrchr(text, ':');
    char words[256];
    if (!colon || colon == text || !colon[1])
        return PROBLEM(problem, 0, "a fault is TARGET:KIND, such as radio:short,at=0.3,for=1.5");
    if ((size_t)(colon - text) >= sizeof fault->target || strlen(colon) > sizeof words)
        return PROBLEM(problem, 0, "this is too long to be a fault");
    memcpy(fault->target, text, (size_t)(colon - text));
    snprintf(words, sizeof words, "%s", colon + 1);

    char *rest = words;
    unsigned given = 0;
    if (!parse_kind(strsep(&rest, ","), fault, problem))
        return false;
    while (rest)
        if (!parse_setting(strsep(&rest, ","), fault, &given, problem))
            return false;
    unsigned missing = kinds[fault->kind].needs & ~given;
    if (missing)
        return PROBLEM(problem, 0, "%s needs %s=", kinds[fault->kind].name,
                       keys[__builtin_ctz(missing)].name);
    if (fault->in_write && fault->after_writes == ANY_WRITE)
        fault->after_writes = 0;
    return true;
}
