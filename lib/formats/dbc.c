#include <stdlib.h>
#include <string.h>

#include "base/units.h"
#include "formats/dbc_reader.h"

/* The identifier of the pseudo-message that holds signals which belong to no real message. */
#define LOOSE_SIGNALS 0x40000000U

enum {
    LONGEST_MESSAGE = 65535
};

/* The text is read once for each stage, so that the order of its statements does not matter. */
enum stage {
    STAGE_DEFINITIONS,
    STAGE_SENDERS_AND_DEFAULTS,
    STAGE_VALUES,
    STAGE_COUNT,
};

static canid_t id_of_number(uint32_t number)
{
    return number > CAN_SFF_MASK ? number | CAN_EFF_FLAG : number;
}

static int compare_id_to_message(const void *key, const void *element)
{
    const canid_t *id = key;
    const struct dbc_message *message = element;
    return (*id > message->id) - (*id < message->id);
}

static int compare_messages(const void *a, const void *b)
{
    const struct dbc_message *left = a;
    const struct dbc_message *right = b;
    if (left->id == right->id)
        return (left->line > right->line) - (left->line < right->line);
    return compare_id_to_message(&left->id, right);
}

static bool expect_number(struct dbc_reader *reader, uint32_t *number)
{
    return dbc_expect_whole(&reader->scanner, "a message's identifier in decimal", UINT32_MAX,
                            number);
}

bool dbc_expect_message(struct dbc_reader *reader, struct dbc_message **message)
{
    uint32_t number = 0;
    if (!expect_number(reader, &number))
        return false;
    canid_t id = id_of_number(number);
    *message = bsearch(&id, reader->dbc->messages, reader->dbc->message_count, sizeof **message,
                       compare_id_to_message);
    return true;
}

/* `message` may be NULL. Its senders need not be among the nodes of BU_. */
static bool add_node(struct dbc_reader *reader, struct dbc_token word, struct dbc_message *message)
{
    struct dbc *dbc = reader->dbc;
    if (dbc_token_is(word, "Vector__XXX"))
        return true;
    char name[DBC_NAME_SIZE];
    dbc_token_copy(word, name, sizeof name);
    unsigned node = 0;
    while (node < dbc->node_count && strcmp(dbc->nodes[node], name) != 0)
        node++;
    if (node == DBC_MAX_NODES)
        return PROBLEM(reader->scanner.problem, reader->scanner.line,
                       "more than %d nodes; give the file of one network", DBC_MAX_NODES);
    if (node == dbc->node_count)
        memcpy(dbc->nodes[dbc->node_count++], name, strlen(name) + 1);
    if (message)
        message->senders[node / 64] |= UINT64_C(1) << (node % 64);
    return true;
}

static bool read_node_list(struct dbc_reader *reader, struct dbc_message *message)
{
    struct dbc_scanner *scanner = &reader->scanner;
    if (!dbc_take_mark(scanner, ':'))
        return dbc_expected(scanner, "a colon before the names of the nodes");
    while (!dbc_take_mark(scanner, ';') && !dbc_at_statement_end(scanner)) {
        struct dbc_token word = dbc_take_word(scanner);
        if (!word.length)
            return dbc_expected(scanner, "a node's name");
        if (!add_node(reader, word, message))
            return false;
        dbc_take_mark(scanner, ',');
    }
    return true;
}

static bool read_nodes(struct dbc_reader *reader)
{
    return read_node_list(reader, NULL);
}

static bool read_senders(struct dbc_reader *reader)
{
    struct dbc_message *message = NULL;
    return dbc_expect_message(reader, &message) && read_node_list(reader, message);
}

static bool keep_message(struct dbc_reader *reader, struct dbc_message *message, uint32_t number)
{
    struct dbc *dbc = reader->dbc;
    if ((number & ~CAN_EFF_FLAG) == LOOSE_SIGNALS ||
        strcmp(message->name, "VECTOR__INDEPENDENT_SIG_MSG") == 0)
        return true;
    if ((number & ~CAN_EFF_FLAG) > CAN_EFF_MASK)
        return PROBLEM(reader->scanner.problem, message->line,
                       "%u is no identifier; write 0 to 2047, or 2147483648 plus an extended one",
                       number);
    if (dbc->message_count == DBC_MAX_MESSAGES)
        return PROBLEM(reader->scanner.problem, message->line,
                       "more than %d messages; give the file of one network", DBC_MAX_MESSAGES);
    message->id = id_of_number(number);
    if (message->id != number && !dbc->first_unflagged_line)
        dbc->first_unflagged_line = message->line;
    dbc->messages[dbc->message_count++] = *message;
    return true;
}

static bool read_message(struct dbc_reader *reader)
{
    struct dbc_scanner *scanner = &reader->scanner;
    struct dbc_message message = {.line = scanner->line};
    uint32_t number = 0;
    if (!expect_number(reader, &number))
        return false;
    struct dbc_token name = dbc_take_word(scanner);
    if (!name.length || !dbc_take_mark(scanner, ':'))
        return dbc_expected(scanner, "a name and a colon, as in `BO_ 256 Speed: 8 Engine`");
    dbc_token_copy(name, message.name, sizeof message.name);
    if (!dbc_expect_whole(scanner, "the message's length in bytes", LONGEST_MESSAGE,
                          &message.length))
        return false;
    if (!dbc_at_statement_end(scanner)) {
        struct dbc_token sender = dbc_take_word(scanner);
        if (!sender.length)
            return dbc_expected(scanner, "the sending node, or Vector__XXX");
        if (!add_node(reader, sender, &message))
            return false;
    }
    return keep_message(reader, &message, number);
}

/* NS_ is followed by a list of keywords, one on each line, which must not be read as statements. */
static void skip_symbols(struct dbc_scanner *scanner)
{
    dbc_skip_line(scanner);
    for (;;) {
        struct dbc_scanner ahead = *scanner;
        struct dbc_token word = dbc_take_word(&ahead);
        char next = ahead.at[strspn(ahead.at, " \t")];
        if (!word.length || (next && next != '\n'))
            return;
        *scanner = ahead;
    }
}

static bool read_statement(struct dbc_reader *reader, enum stage stage)
{
    static const struct {
        const char *keyword;
        enum stage stage;
        bool (*read)(struct dbc_reader *reader);
    } readers[] = {
        {"BU_", STAGE_DEFINITIONS, read_nodes},
        {"BO_", STAGE_DEFINITIONS, read_message},
        {"BA_DEF_", STAGE_DEFINITIONS, dbc_read_attribute_definition},
        {"BA_DEF_DEF_", STAGE_SENDERS_AND_DEFAULTS, dbc_read_attribute_default},
        {"BO_TX_BU_", STAGE_SENDERS_AND_DEFAULTS, read_senders},
        {"BA_", STAGE_VALUES, dbc_read_attribute_value},
    };
    struct dbc_scanner *scanner = &reader->scanner;
    struct dbc_scanner start = *scanner;
    struct dbc_token keyword = dbc_take_word(scanner);
    if (!dbc_is_keyword(keyword))
        return dbc_expected(&start, "a statement of a DBC file, such as BO_, SG_ or BA_");
    for (size_t i = 0; i < COUNT_OF(readers); i++)
        if (readers[i].stage == stage && dbc_token_is(keyword, readers[i].keyword))
            return readers[i].read(reader);

    if (dbc_token_is(keyword, "CM_"))
        return dbc_skip_comment(scanner);
    if (dbc_token_is(keyword, "NS_")) {
        skip_symbols(scanner);
        return true;
    }
    if (dbc_token_is(keyword, "SG_") || dbc_token_is(keyword, "VERSION") ||
        dbc_token_is(keyword, "BS_")) {
        dbc_skip_line(scanner);
        return true;
    }
    return dbc_skip_statement(scanner);
}

static bool sort_messages(struct dbc *dbc, struct problem *problem)
{
    qsort(dbc->messages, dbc->message_count, sizeof *dbc->messages, compare_messages);
    for (size_t i = 1; i < dbc->message_count; i++) {
        const struct dbc_message *message = &dbc->messages[i];
        if (message->id == message[-1].id)
            return PROBLEM(
                problem, message->line,
                "%.60s has the identifier of %.60s on line %u; give each message its own",
                message->name, message[-1].name, message[-1].line);
    }
    return dbc->message_count ||
           PROBLEM(problem, 1, "there are no messages; expected lines that start with BO_");
}

struct dbc *dbc_parse(const char *text, struct problem *problem)
{
    struct dbc_reader reader = {.dbc = calloc(1, sizeof *reader.dbc)};
    bool good = reader.dbc || PROBLEM(problem, 0, "out of memory");
    for (enum stage stage = STAGE_DEFINITIONS; good && stage < STAGE_COUNT; stage++) {
        reader.scanner = (struct dbc_scanner){text, 1, problem};
        while (good && dbc_find_statement(&reader.scanner))
            good = read_statement(&reader, stage);
        if (good && stage == STAGE_DEFINITIONS)
            good = sort_messages(reader.dbc, problem);
    }
    if (good)
        return reader.dbc;
    free(reader.dbc);
    return NULL;
}
