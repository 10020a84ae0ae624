#include "can/id_set.h"

#include <stdlib.h>
#include <string.h>

#include "base/units.h"
#include "can/fingerprint.h"

#define HEX_DIGITS "0123456789abcdefABCDEF"

/* Masks are tried one by one on the forwarding path, so their number is bounded. */
enum {
    MAX_EXTENDED_MASKS = 256
};

struct id_range {
    uint32_t first, last;
};

struct id_mask {
    uint32_t bits, mask;
};

struct id_set {
    uint64_t standard[(CAN_SFF_MASK + 1) / 64];
    struct id_range *ranges; /* extended; sorted and disjoint once sealed */
    size_t range_count, range_capacity;
    size_t mask_count;
    struct id_mask masks[MAX_EXTENDED_MASKS];
};

struct written_id {
    uint32_t value;
    bool extended;
};

struct id_set *id_set_create(void)
{
    return calloc(1, sizeof(struct id_set));
}

void id_set_destroy(struct id_set *set)
{
    if (set)
        free(set->ranges);
    free(set);
}

static bool parse_id(const char *text, size_t length, const char *whole, struct written_id *id,
                     struct problem *problem)
{
    size_t digits = strspn(text, HEX_DIGITS);
    if (digits != length || !digits || (digits > 3 && digits != 8))
        return PROBLEM(problem, 0,
                       "\"%.40s\" is not an identifier; write up to three hex digits (\"1A0\"), "
                       "eight for an extended one (\"18FEF100\"), a range (\"100-1FF\") or a mask "
                       "(\"100:700\")",
                       whole);
    id->value = (uint32_t)strtoul(text, NULL, 16);
    id->extended = digits == 8;
    if (id->value > (id->extended ? CAN_EFF_MASK : CAN_SFF_MASK))
        return PROBLEM(problem, 0,
                       "\"%.40s\" is out of range; standard identifiers end at 7FF, and extended "
                       "ones, written with eight digits, at 1FFFFFFF",
                       whole);
    return true;
}

bool id_parse(const char *text, canid_t *id, struct problem *problem)
{
    struct written_id written;
    size_t length = strlen(text);
    if (!length || strspn(text, HEX_DIGITS) != length || (length > 3 && length != 8))
        return PROBLEM(problem, 0,
                       "\"%.40s\" is not one identifier; write up to three hex digits (\"1A0\"), "
                       "or eight for an extended one (\"18FEF100\")",
                       text);
    if (!parse_id(text, length, text, &written, problem))
        return false;
    *id = written.value | (written.extended ? CAN_EFF_FLAG : 0);
    return true;
}

const char *id_format(char text[static ID_TEXT_SIZE], canid_t id)
{
    snprintf(text, ID_TEXT_SIZE, id & CAN_EFF_FLAG ? "%08X" : "%03X", id & CAN_EFF_MASK);
    return text;
}

static void add_standard(struct id_set *set, struct id_range range, struct id_mask filter)
{
    for (uint32_t id = range.first; id <= range.last; id++)
        if ((id & filter.mask) == filter.bits)
            set->standard[id / 64] |= UINT64_C(1) << (id % 64);
}

static bool add_extended_range(struct id_set *set, struct id_range range, struct problem *problem)
{
    if (set->range_count == set->range_capacity) {
        size_t capacity = 2 * set->range_capacity + 8;
        struct id_range *ranges = realloc(set->ranges, capacity * sizeof *ranges);
        if (!ranges)
            return PROBLEM(problem, 0, "out of memory");
        set->ranges = ranges;
        set->range_capacity = capacity;
    }
    set->ranges[set->range_count++] = range;
    return true;
}

static bool add_extended_mask(struct id_set *set, struct id_mask mask, struct problem *problem)
{
    if (set->mask_count == MAX_EXTENDED_MASKS)
        return PROBLEM(problem, 0, "more than %d extended masks in one list; use ranges",
                       MAX_EXTENDED_MASKS);
    set->masks[set->mask_count++] = mask;
    return true;
}

bool id_set_add(struct id_set *set, const char *text, struct problem *problem)
{
    size_t length = strcspn(text, "-:");
    const char *rest = text + length;
    struct written_id left;
    if (!parse_id(text, length, text, &left, problem))
        return false;
    struct written_id right = left;
    if (*rest && !parse_id(rest + 1, strlen(rest + 1), text, &right, problem))
        return false;
    if (left.extended != right.extended)
        return PROBLEM(problem, 0,
                       "\"%s\" mixes standard and extended; write both sides with eight digits, "
                       "or both with up to three",
                       text);

    if (*rest == ':') {
        struct id_mask mask = {left.value & right.value, right.value};
        if (left.extended)
            return add_extended_mask(set, mask, problem);
        add_standard(set, (struct id_range){0, CAN_SFF_MASK}, mask);
        return true;
    }

    struct id_range range = {left.value, right.value};
    if (range.first > range.last)
        return PROBLEM(problem, 0, "the range \"%s\" runs backwards; write the lower end first",
                       text);
    if (left.extended)
        return add_extended_range(set, range, problem);
    add_standard(set, range, (struct id_mask){0, 0});
    return true;
}

static int compare_ranges(const void *a, const void *b)
{
    const struct id_range *left = a;
    const struct id_range *right = b;
    return (left->first > right->first) - (left->first < right->first);
}

void id_set_seal(struct id_set *set)
{
    if (!set->range_count)
        return;
    qsort(set->ranges, set->range_count, sizeof *set->ranges, compare_ranges);
    struct id_range *kept = set->ranges;
    for (size_t i = 1; i < set->range_count; i++) {
        if (set->ranges[i].first > kept->last)
            *++kept = set->ranges[i];
        else if (set->ranges[i].last > kept->last)
            kept->last = set->ranges[i].last;
    }
    set->range_count = (size_t)(kept - set->ranges) + 1;
}

static int compare_id_to_range(const void *key, const void *element)
{
    const uint32_t *id = key;
    const struct id_range *range = element;
    return (*id > range->last) - (*id < range->first);
}

bool id_set_contains(const struct id_set *set, canid_t id)
{
    if (!(id & CAN_EFF_FLAG))
        return set->standard[(id & CAN_SFF_MASK) / 64] >> (id % 64) & 1;

    uint32_t value = id & CAN_EFF_MASK;
    for (size_t i = 0; i < set->mask_count; i++)
        if ((value & set->masks[i].mask) == set->masks[i].bits)
            return true;
    return set->range_count &&
           bsearch(&value, set->ranges, set->range_count, sizeof *set->ranges, compare_id_to_range);
}

uint64_t id_set_digest(const struct id_set *set)
{
    uint64_t state = 1;
    for (size_t i = 0; i < COUNT_OF(set->standard); i++)
        state = fingerprint_mix(state, set->standard[i]);
    for (size_t i = 0; i < set->range_count; i++)
        state = fingerprint_mix(state, (uint64_t)set->ranges[i].first << 32 | set->ranges[i].last);
    for (size_t i = 0; i < set->mask_count; i++)
        state = fingerprint_mix(state, ~((uint64_t)set->masks[i].bits << 32 | set->masks[i].mask));
    return state;
}
