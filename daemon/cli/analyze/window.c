/* `analyze window`: a transmission window beside duplicates. */
#include "analysis/window/window.h"

#include <err.h>
#include <math.h>

#include "analysis/window/duplicates.h"
#include "base/problem.h"
#include "base/units.h"
#include "cli/common/command.h"
#include "cli/common/json_output.h"
#include "cli/common/table.h"

enum {
    MOST_FRAME_BITS = 100000,
    MOST_WINDOW_BITS = 10000000,
};

static const struct number_option {
    enum option_id id;
    const char *name;
    bool is_whole;
    double least, most;
} number_options[] = {
    {OPTION_BITS, "bits", true, 1, MOST_FRAME_BITS},
    {OPTION_RECOVERY, "recovery", true, 0, MOST_FRAME_BITS},
    {OPTION_BER, "ber", false, 0, 0.5},
    {OPTION_BURST_GAP, "burst-gap", false, 2, 1e18},
    {OPTION_BURST_LENGTH, "burst-length", false, 1, 1e5},
    {OPTION_WINDOW, "window", true, 1, MOST_WINDOW_BITS},
    {OPTION_TARGET, "target", false, 1e-100, 0.999},
    {OPTION_GAP, "gap", true, 0, MOST_WINDOW_BITS},
};

struct question {
    struct channel channel;
    struct window_frame frame;
    double target; /* 0 where the window is given */
    uint32_t most_bits;
    uint32_t gap_bits;
};

struct answer {
    struct window window;
    struct duplicates duplicates;
    uint32_t duplicate_bits; /* without the gaps, which other frames may use */
    bool duplicates_reach;   /* the target */
};

static bool read_numbers(const char *const *options, double *numbers, struct problem *problem)
{
    for (size_t i = 0; i < COUNT_OF(number_options); i++) {
        const struct number_option *option = &number_options[i];
        const char *text = options[option->id];
        if (!text)
            continue;
        char *end = NULL;
        double number = numbers[option->id] = strtod(text, &end);
        bool in_range = number >= option->least && number <= option->most;
        if (end == text || *end || !in_range || (option->is_whole && number > floor(number)))
            return PROBLEM(problem, 0, "--%s takes a %snumber from %.15g to %.15g, not \"%.40s\"",
                           option->name, option->is_whole ? "whole " : "", option->least,
                           option->most, text);
    }
    return true;
}

static bool read_question(const char *const *options, struct question *question,
                          struct problem *problem)
{
    double numbers[OPTION_TOTAL] = {0};
    if (!read_numbers(options, numbers, problem))
        return false;
    if (!options[OPTION_BITS])
        return PROBLEM(problem, 0, "give the frame's length, such as --bits 166");
    if (!options[OPTION_BURST_GAP] != !options[OPTION_BURST_LENGTH] ||
        !options[OPTION_BER] == !options[OPTION_BURST_GAP])
        return PROBLEM(problem, 0, "give either --ber, or both --burst-gap and --burst-length");
    if (!options[OPTION_WINDOW] == !options[OPTION_TARGET])
        return PROBLEM(problem, 0, "give either --window BITS or --target PROBABILITY");

    struct channel channel = options[OPTION_BER] ? channel_static(numbers[OPTION_BER])
                                                 : channel_bursty(numbers[OPTION_BURST_GAP],
                                                                  numbers[OPTION_BURST_LENGTH]);
    *question = (struct question){
        .channel = channel,
        .frame = {(uint32_t)numbers[OPTION_BITS], (uint32_t)numbers[OPTION_RECOVERY]},
        .target = numbers[OPTION_TARGET],
        .most_bits = options[OPTION_WINDOW] ? (uint32_t)numbers[OPTION_WINDOW] : MOST_WINDOW_BITS,
        .gap_bits =
            options[OPTION_GAP] ? (uint32_t)numbers[OPTION_GAP] : duplicates_gap_bits(channel),
    };
    return true;
}

static const char *lesser(double window, double duplicates)
{
    /* One attempt is the same both ways, but for rounding. */
    if (fabs(window - duplicates) <= 1e-9 * window)
        return "neither";
    return window < duplicates ? "window" : "duplicates";
}

/* For a target, the one that takes less wire time. For a given window, the one that fails less. */
static const char *winner(const struct question *question, const struct answer *answer)
{
    if (question->target <= 0)
        return lesser(answer->window.failure, answer->duplicates.failure);
    return answer->duplicates_reach ? lesser(answer->window.bits, answer->duplicate_bits)
                                    : "window";
}

static void print_json(const struct question *question, const struct answer *answer)
{
    const struct duplicates *duplicates = &answer->duplicates;
    json_t *beside = answer->duplicates_reach
                         ? json_pack("{sI sI sI sf sf}", "copies", (json_int_t)duplicates->copies,
                                     "gap_bits", (json_int_t)duplicates->gap_bits, "wire_bits",
                                     (json_int_t)answer->duplicate_bits, "delivery",
                                     1 - duplicates->failure, "failure", duplicates->failure)
                         : json_null();
    json_t *document = json_pack(
        "{sI sf sf so ss}", "window_bits", (json_int_t)answer->window.bits, "delivery",
        1 - answer->window.failure, "failure", answer->window.failure, "duplicates", beside,
        question->target > 0 ? "cheaper" : "more_reliable", winner(question, answer));
    json_output(document, LAYOUT_EXACT);
    json_decref(document);
}

static json_t *row(json_t *method, uint32_t bits, double failure)
{
    return json_pack("[oIoo]", method, (json_int_t)bits, json_sprintf("%.10f", 1 - failure),
                     json_sprintf("%.4g", failure));
}

static void print_table(const struct question *question, const struct answer *answer)
{
    const struct duplicates *duplicates = &answer->duplicates;
    json_t *rows =
        json_pack("[[ssss]o]", "METHOD", "WIRE BITS", "DELIVERY", "FAILURE",
                  row(json_string("window"), answer->window.bits, answer->window.failure));
    if (answer->duplicates_reach)
        json_array_append_new(rows, row(json_sprintf("duplicates: %u, with gaps of %u bits",
                                                     duplicates->copies, duplicates->gap_bits),
                                        answer->duplicate_bits, duplicates->failure));
    table_print(rows);
    json_decref(rows);
    if (!answer->duplicates_reach)
        printf("Duplicates do not reach the target in %d bits.\n", MOST_WINDOW_BITS);
    printf("%s: %s.\n",
           question->target > 0 ? "Cheaper in wire time" : "More reliable within that wire time",
           winner(question, answer));
}

static int run(const struct invocation *invocation)
{
    struct question question;
    struct problem problem;
    if (!read_question(invocation->options, &question, &problem))
        return usage_error("%s", problem.text);

    struct answer answer;
    if (!window_find(question.channel, question.frame, question.target, question.most_bits,
                     &answer.window))
        errx(EXIT_FAILURE, "out of memory");
    if (question.target > 0 && answer.window.failure > question.target) {
        warnx("even a window of %d bits fails with a probability of %.3g; raise --target, or check "
              "the error model",
              MOST_WINDOW_BITS, answer.window.failure);
        return EXIT_FAILURE;
    }
    answer.duplicates = duplicates_find(question.channel, question.frame.bits, question.gap_bits,
                                        question.target, question.most_bits / question.frame.bits);
    answer.duplicate_bits = answer.duplicates.copies * question.frame.bits;
    answer.duplicates_reach = question.target <= 0 || answer.duplicates.failure <= question.target;

    if (invocation->options[OPTION_JSON])
        print_json(&question, &answer);
    else
        print_table(&question, &answer);
    return EXIT_SUCCESS;
}

const struct command window_command = {
    .name = "analyze window",
    .synopsis = "--bits N ERRORS (--window BITS | --target P) [OPTION]...",
    .summary = "Size a transmission window, and compare it with duplicates",
    .details =
        "\n"
        "ERRORS is either --ber, or --burst-gap and --burst-length. The figures are for one link.\n"
        "\n"
        "  --bits N             the frame's length; 166 is 8 bytes and an error frame\n"
        "  --ber RATE           the chance that a bit is destroyed, whatever came before\n"
        "  --burst-gap BITS     the mean time between bursts of errors\n"
        "  --burst-length BITS  the mean length of a burst\n"
        "  --window BITS        give this window's delivery, and that of the copies it would hold\n"
        "  --target P           find the least window, and the fewest copies, that fail at most\n"
        "                       this often, such as 1e-9\n"
        "  --gap BITS           the gap between copies (default: enough to outlast a burst)\n"
        "  --recovery BITS      the time from an error to the retry, if --bits leaves it out\n"
        "  --json               print JSON instead of a table\n",
    .options = OPTION(BITS) | OPTION(BER) | OPTION(BURST_GAP) | OPTION(BURST_LENGTH) |
               OPTION(WINDOW) | OPTION(TARGET) | OPTION(GAP) | OPTION(RECOVERY) | OPTION(JSON),
    .run = run,
};
