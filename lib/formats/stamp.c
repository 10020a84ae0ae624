#include "formats/stamp.h"

#include <assert.h>
#include <stdlib.h>

/* Frames from several sockets are logged a little out of order. More than this is a clock step. */
#define LONGEST_DISORDER_NS (50 * NS_PER_MS)

enum {
    FEWEST_CONCLUSIVE_STAMPS = 8,
    SECONDS_PER_DAY = 86400,
};

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

static bool take_number(const char **at, int64_t least, int64_t most, int64_t *value)
{
    const char *start = *at;
    for (*value = 0; is_digit(**at) && *value <= most; ++*at)
        *value = *value * 10 + (**at - '0');
    return *at > start && *value >= least && *value <= most;
}

static bool take_field(const char **at, char separator, int64_t least, int64_t most, int64_t *value)
{
    return *(*at)++ == separator && take_number(at, least, most, value);
}

/* Years are counted from March, which puts the leap day last. */
static int64_t day_number(int64_t year, int64_t month, int64_t day)
{
    year -= month < 3;
    return 365 * year + year / 4 - year / 100 + year / 400 + (153 * ((month + 9) % 12) + 2) / 5 +
           day;
}

static bool take_rest_of_date(const char **at, int64_t year, int64_t *seconds)
{
    int64_t month = 0;
    int64_t day = 0;
    int64_t hour = 0;
    int64_t minute = 0;
    int64_t second = 0;
    if (year < 1969 || year > 2064 || !take_field(at, '-', 1, 12, &month) ||
        !take_field(at, '-', 1, 31, &day) || !take_field(at, ' ', 0, 23, &hour) ||
        !take_field(at, ':', 0, 59, &minute) || !take_field(at, ':', 0, 60, &second))
        return false;
    int64_t days = day_number(year, month, day) - day_number(1970, 1, 1);
    *seconds = days * SECONDS_PER_DAY + hour * 3600 + minute * 60 + second;
    return true;
}

const char *stamp_parse(const char *text, int64_t *stamp_ns)
{
    int64_t seconds = 0;
    if (!take_field(&text, '(', 0, STAMP_LATEST_NS / NS_PER_S - 1, &seconds) ||
        (*text == '-' && !take_rest_of_date(&text, seconds, &seconds)))
        return NULL;
    int64_t fraction = 0;
    int64_t unit_ns = NS_PER_S;
    if (*text == '.') {
        for (text++; is_digit(*text); text++) {
            if (unit_ns > 1) {
                fraction = fraction * 10 + (*text - '0');
                unit_ns /= 10;
            }
        }
    }
    *stamp_ns = seconds * NS_PER_S + fraction * unit_ns;
    return *text == ')' ? text + 1 : NULL;
}

struct trend {
    size_t rises, falls;
};

static void compare(struct trend *trend, int64_t earlier_ns, int64_t later_ns)
{
    trend->rises += later_ns > earlier_ns;
    trend->falls += later_ns < earlier_ns;
}

/* A delta is as likely to be below an earlier one as above it, however far apart the two are.
 * Running stamps fall only between neighbours that are out of order, or where files were joined. So
 * it takes many falls, both between neighbours and among all pairs, to indicate deltas. */
enum stamp_style stamp_judge_style(const int64_t *stamps_ns, size_t count)
{
    struct trend neighbours = {0};
    struct trend pairs = {0};
    for (size_t i = 1; i < count; i++) {
        compare(&neighbours, stamps_ns[i - 1], stamps_ns[i]);
        for (size_t j = 0; j < i; j++)
            compare(&pairs, stamps_ns[j], stamps_ns[i]);
    }
    bool equal_deltas = count > 2 && !stamps_ns[0] && stamps_ns[1] > 0 && neighbours.rises == 1;
    if (equal_deltas || (pairs.falls * 4 > pairs.rises && neighbours.falls * 8 > neighbours.rises))
        return STAMPS_ARE_DELTAS;
    bool clear = count >= FEWEST_CONCLUSIVE_STAMPS && pairs.falls * 20 <= pairs.rises;
    return clear || count < 2 ? STAMPS_RUN : STAMPS_PROBABLY_RUN;
}

/* The offset from before a step is kept, because stamps may return to it: after one wrong line, or
 * where two controllers stamp by their own clocks. Each return would otherwise add a gap. */
int64_t timeline_place(struct timeline *timeline, int64_t stamp_ns)
{
    assert(stamp_ns <= STAMP_LATEST_NS);
    assert(timeline->now_ns < STAMP_LATEST_NS);
    if (!timeline->started)
        *timeline = (struct timeline){true, 0, -stamp_ns, -stamp_ns, 0};
    int64_t offset_ns = timeline->offset_ns;
    int64_t no_step_offset_ns = timeline->now_ns - stamp_ns;
    int64_t step_ns = offset_ns - no_step_offset_ns;
    int64_t other_step_ns = timeline->other_offset_ns - no_step_offset_ns;

    timeline->step_back_ns = 0;
    if (llabs(step_ns) > LONGEST_DISORDER_NS && other_step_ns >= -LONGEST_DISORDER_NS &&
        other_step_ns < llabs(step_ns) / 2) {
        timeline->offset_ns = timeline->other_offset_ns;
        timeline->other_offset_ns = offset_ns;
    } else if (step_ns < -LONGEST_DISORDER_NS) {
        timeline->offset_ns = no_step_offset_ns;
        timeline->other_offset_ns = offset_ns;
        timeline->step_back_ns = -step_ns;
    }
    timeline->now_ns += max_i64(timeline->offset_ns - no_step_offset_ns, 0);
    return timeline->now_ns;
}
