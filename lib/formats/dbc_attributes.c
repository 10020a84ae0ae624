/* The attributes of a DBC file that bear on timing or on names. */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/units.h"
#include "formats/dbc_reader.h"

static const char *const attribute_names[DBC_ATTRIBUTE_COUNT] = {
    [DBC_CYCLE_TIME] = "GenMsgCycleTime",
    [DBC_FAST_CYCLE_TIME] = "GenMsgCycleTimeFast",
    [DBC_SEND_TYPE] = "GenMsgSendType",
    [DBC_FRAME_FORMAT] = "VFrameFormat",
    [DBC_BRS] = "CANFD_BRS",
    [DBC_SIGNAL_SEND_TYPE] = "GenSigSendType",
    [DBC_BITRATE] = "Baudrate",
    [DBC_PROTOCOL] = "ProtocolType",
    [DBC_LONG_MESSAGE_NAME] = "SystemMessageLongSymbol",
    [DBC_LONG_NODE_NAME] = "SystemNodeLongSymbol",
};

struct value {
    char text[DBC_NAME_SIZE]; /* for an ENUM, the name of the choice */
    double number;
};

/* The attribute is DBC_ATTRIBUTE_COUNT if it is of no interest. */
static bool expect_attribute(struct dbc_reader *reader, enum dbc_attribute *attribute)
{
    struct dbc_token name;
    if (!dbc_expect_string(&reader->scanner, &name))
        return false;
    *attribute = DBC_CYCLE_TIME;
    while (*attribute < DBC_ATTRIBUTE_COUNT && !dbc_token_is(name, attribute_names[*attribute]))
        ++*attribute;
    return true;
}

bool dbc_read_attribute_definition(struct dbc_reader *reader)
{
    struct dbc_scanner *scanner = &reader->scanner;
    enum dbc_attribute attribute = DBC_ATTRIBUTE_COUNT;
    dbc_take_word(scanner); /* the kind of object, if any */
    if (!expect_attribute(reader, &attribute))
        return false;
    if (attribute == DBC_ATTRIBUTE_COUNT || dbc_at_statement_end(scanner) ||
        !dbc_token_is(dbc_take_word(scanner), "ENUM"))
        return dbc_skip_statement(scanner);

    struct dbc_choices *choices = &reader->choices[attribute];
    for (choices->count = 0; dbc_at_string(scanner); dbc_take_mark(scanner, ',')) {
        if (choices->count == DBC_MAX_CHOICES)
            return PROBLEM(scanner->problem, scanner->line, "%s may have at most %d choices",
                           attribute_names[attribute], DBC_MAX_CHOICES);
        if (!dbc_expect_string(scanner, &choices->names[choices->count++]))
            return false;
    }
    return dbc_skip_statement(scanner);
}

/* The semicolon is required here: without it, the value may have been cut short. */
static bool expect_value(struct dbc_reader *reader, enum dbc_attribute attribute,
                         struct value *value)
{
    struct dbc_scanner *scanner = &reader->scanner;
    const struct dbc_choices *choices = &reader->choices[attribute];
    bool quoted = dbc_at_string(scanner);
    struct dbc_token token = dbc_take_word(scanner);
    if (quoted && !dbc_expect_string(scanner, &token))
        return false;
    if (!dbc_take_mark(scanner, ';'))
        return dbc_expected(scanner, "a semicolon after the attribute's value");
    dbc_token_copy(token, value->text, sizeof value->text);
    char *end = NULL;
    value->number = strtod(value->text, &end);
    if (choices->count && !quoted) {
        if (*end || !(value->number >= 0 && value->number < choices->count))
            return PROBLEM(scanner->problem, scanner->line,
                           "%s has no choice \"%.40s\"; its BA_DEF_ allows 0 to %u",
                           attribute_names[attribute], value->text, choices->count - 1);
        dbc_token_copy(choices->names[(unsigned)value->number], value->text, sizeof value->text);
        value->number = strtod(value->text, &end);
    }
    bool numeric = attribute == DBC_CYCLE_TIME || attribute == DBC_FAST_CYCLE_TIME;
    if (numeric && (*end || !isfinite(value->number) || value->number < 0))
        return PROBLEM(scanner->problem, scanner->line,
                       "%s cannot be \"%.40s\"; write milliseconds, or 0 for none",
                       attribute_names[attribute], value->text);
    return true;
}

static bool is_one_of(const char *text, const char *const *names)
{
    while (*names && strcasecmp(text, *names) != 0)
        names++;
    return *names;
}

/* Each manufacturer has its own names for send types. An unknown one must not lead to a limit. */
static enum dbc_timing timing_of(const char *type)
{
    static const char *const unstated[] = {"",         "NoMsgSendType", "NotUsed",
                                           "not_used", "none",          NULL};
    static const char *const cyclic[] = {"Cyclic", "CyclicX", "Cycle", "Periodic", NULL};
    if (is_one_of(type, unstated))
        return DBC_TIMING_UNSTATED;
    if (is_one_of(type, cyclic))
        return DBC_CYCLIC;
    if (strcasecmp(type, "FixedPeriodic") == 0)
        return DBC_CYCLIC_ONLY;
    bool has_cycle = strcasestr(type, "cycl") || strcasestr(type, "periodic");
    bool has_condition = strcasestr(type, "active") || strcasestr(type, "enabled") ||
                         strncasecmp(type, "no", 2) == 0 || strncasecmp(type, "acycl", 5) == 0 ||
                         strncasecmp(type, "aperiod", 7) == 0;
    return has_cycle && !has_condition ? DBC_CYCLIC_AND_EVENTS : DBC_NOT_ALWAYS;
}

static void set_on_message(struct dbc_message *message, enum dbc_attribute attribute,
                           const struct value *value)
{
    switch (attribute) {
    case DBC_CYCLE_TIME:
        message->cycle_ms = value->number;
        break;
    case DBC_FAST_CYCLE_TIME:
        message->fast_cycle_ms = value->number;
        break;
    case DBC_SEND_TYPE:
        message->timing = timing_of(value->text);
        dbc_token_copy((struct dbc_token){value->text, strlen(value->text)}, message->send_type,
                       sizeof message->send_type);
        break;
    case DBC_FRAME_FORMAT:
        message->fd = strstr(value->text, "FD");
        message->j1939 = strstr(value->text, "J1939");
        break;
    case DBC_BRS:
        message->without_brs = strcmp(value->text, "0") == 0;
        break;
    case DBC_SIGNAL_SEND_TYPE:
        message->has_event_signals |=
            strncasecmp(value->text, "on", 2) == 0 || strcasestr(value->text, "event");
        message->has_conditional_signals |= strcasestr(value->text, "active") != NULL;
        break;
    case DBC_LONG_MESSAGE_NAME:
        if (*value->text)
            memcpy(message->name, value->text, sizeof message->name);
        break;
    default:
        break;
    }
}

static void set_on_network(struct dbc *dbc, enum dbc_attribute attribute, const struct value *value)
{
    if (attribute == DBC_BITRATE)
        dbc->bitrate = value->number >= 1 && value->number <= 1e9 ? (uint32_t)value->number : 0;
    if (attribute == DBC_PROTOCOL)
        dbc->j1939 = strcasestr(value->text, "J1939") || strcasestr(value->text, "NMEA") ||
                     strcasestr(value->text, "11783");
}

bool dbc_read_attribute_default(struct dbc_reader *reader)
{
    enum dbc_attribute attribute = DBC_ATTRIBUTE_COUNT;
    struct value value = {0};
    if (!expect_attribute(reader, &attribute))
        return false;
    if (attribute == DBC_ATTRIBUTE_COUNT)
        return dbc_skip_statement(&reader->scanner);
    if (!expect_value(reader, attribute, &value))
        return false;
    set_on_network(reader->dbc, attribute, &value);
    for (size_t i = 0; i < reader->dbc->message_count; i++)
        set_on_message(&reader->dbc->messages[i], attribute, &value);
    return true;
}

static bool read_long_node_name(struct dbc_reader *reader)
{
    struct dbc *dbc = reader->dbc;
    char name[DBC_NAME_SIZE];
    struct value value = {0};
    dbc_token_copy(dbc_take_word(&reader->scanner), name, sizeof name);
    if (!expect_value(reader, DBC_LONG_NODE_NAME, &value))
        return false;
    for (unsigned node = 0; node < dbc->node_count && *value.text; node++)
        if (strcmp(dbc->nodes[node], name) == 0)
            memcpy(dbc->nodes[node], value.text, sizeof value.text);
    return true;
}

bool dbc_read_attribute_value(struct dbc_reader *reader)
{
    struct dbc_scanner *scanner = &reader->scanner;
    enum dbc_attribute attribute = DBC_ATTRIBUTE_COUNT;
    if (!expect_attribute(reader, &attribute))
        return false;
    struct dbc_scanner before_object = *scanner;
    struct dbc_token object = dbc_take_word(scanner);
    if (attribute == DBC_LONG_NODE_NAME && dbc_token_is(object, "BU_"))
        return read_long_node_name(reader);
    if (attribute == DBC_ATTRIBUTE_COUNT || dbc_token_is(object, "BU_") ||
        dbc_token_is(object, "EV_"))
        return dbc_skip_statement(scanner);

    bool of_signal = dbc_token_is(object, "SG_");
    bool of_network = !of_signal && !dbc_token_is(object, "BO_");
    struct dbc_message *message = NULL;
    struct value value = {0};
    if (of_network)
        *scanner = before_object;
    else if (!dbc_expect_message(reader, &message))
        return false;
    if (of_signal)
        dbc_take_word(scanner);
    if (!expect_value(reader, attribute, &value))
        return false;
    if (of_network)
        set_on_network(reader->dbc, attribute, &value);
    if (message && of_signal == (attribute == DBC_SIGNAL_SEND_TYPE))
        set_on_message(message, attribute, &value);
    return true;
}
