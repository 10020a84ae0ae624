#include "formats/candump.h"

#include <string.h>

#include "formats/stamp.h"

enum {
    NOT_HEX = 16,
    ESCAPE = 0x1B,
    SWAP_MARK = '`', /* between the bytes that -S prints backwards */
};

struct parser {
    const char *at;
    struct candump_record *record;
    struct problem *problem;
};

static unsigned hex_value(char c)
{
    unsigned digit = (unsigned)c - '0';
    unsigned letter = ((unsigned)c | 0x20) - 'a';
    if (digit < 10)
        return digit;
    return letter < 6 ? letter + 10 : NOT_HEX;
}

static bool is_blank(char c)
{
    return c == ' ' || c == '\t';
}

static void skip_blanks(struct parser *parser)
{
    while (is_blank(*parser->at))
        parser->at++;
}

static bool take(struct parser *parser, const char *text)
{
    size_t length = 0;
    for (; text[length]; length++)
        if (parser->at[length] != text[length])
            return false;
    parser->at += length;
    return true;
}

static bool expected(struct parser *parser, const char *what)
{
    if (!*parser->at)
        return PROBLEM(parser->problem, 0, "the line ends early; expected %s", what);
    return PROBLEM(parser->problem, 0, "found \"%.24s\", but expected %s", parser->at, what);
}

static void strip_colours(char *line)
{
    char *out = strchr(line, ESCAPE);
    if (!out)
        return;
    for (const char *in = out; *in;) {
        size_t length = in[0] == ESCAPE && in[1] == '[' ? 2 + strspn(in + 2, "0123456789;") : 0;
        if (length && in[length] == 'm')
            in += length + 1;
        else
            *out++ = *in++;
    }
    *out = '\0';
}

static bool parse_interface(struct parser *parser)
{
    size_t length = 0;
    while (parser->at[length] && !is_blank(parser->at[length]))
        length++;
    if (!length || length >= CANDUMP_INTERFACE_SIZE)
        return expected(parser, "an interface name of up to 15 characters");
    memcpy(parser->record->interface, parser->at, length);
    parser->at += length;
    return true;
}

/* The columns of -x, as in "TX B -". */
static bool parse_extra_columns(struct parser *parser)
{
    struct candump_record *record = parser->record;
    if (take(parser, "RX"))
        record->direction = DIRECTION_RECEIVED;
    else if (take(parser, "TX"))
        record->direction = DIRECTION_TRANSMITTED;
    else
        return true;
    for (unsigned flag = FRAME_BRS; flag <= FRAME_ESI; flag *= 2) {
        skip_blanks(parser);
        if (take(parser, flag == FRAME_BRS ? "B" : "E"))
            record->frame.flags |= (uint8_t)flag;
        else if (!take(parser, "-"))
            return expected(parser, "the flags of candump -x, such as \"B -\"");
    }
    skip_blanks(parser);
    return true;
}

static bool parse_id(struct parser *parser)
{
    size_t digits = 0;
    canid_t id = 0;
    for (unsigned value = 0; (value = hex_value(parser->at[digits])) != NOT_HEX; digits++)
        id = id << 4 | value;
    if (digits == 5)
        return expected(parser, "3 or 8 hex digits; CAN XL frames are not supported");
    if ((digits != 3 || id > CAN_SFF_MASK) && (digits != 8 || id > (CAN_ERR_FLAG | CAN_EFF_MASK)))
        return expected(parser, "an identifier: 000 to 7FF, or 00000000 to 1FFFFFFF");
    parser->record->frame.id = digits == 8 && !(id & CAN_ERR_FLAG) ? id | CAN_EFF_FLAG : id;
    parser->at += digits;
    return true;
}

static bool take_hex_byte(struct parser *parser, uint8_t *byte)
{
    unsigned high = hex_value(parser->at[0]);
    unsigned low = high == NOT_HEX ? NOT_HEX : hex_value(parser->at[1]);
    if (low == NOT_HEX)
        return false;
    *byte = (uint8_t)(high << 4 | low);
    parser->at += 2;
    return true;
}

static bool parse_log_data(struct parser *parser)
{
    struct frame *frame = &parser->record->frame;
    if (take(parser, "#")) {
        unsigned flags = hex_value(*parser->at);
        if (flags == NOT_HEX)
            return expected(parser, "one hex digit of FD flags after ##");
        frame->flags = (uint8_t)(FRAME_FD | (flags & (FRAME_BRS | FRAME_ESI)));
        parser->at++;
    }
    uint8_t most = frame_is_fd(frame) ? CANFD_MAX_DLEN : CAN_MAX_DLEN;
    for (; frame->length < most; frame->length++) {
        take(parser, ".");
        if (!take_hex_byte(parser, &frame->data[frame->length]))
            break;
    }
    parser->record->open_ended = frame->length < most;
    if (hex_value(*parser->at) == NOT_HEX)
        return true;
    if (frame->length < most)
        return expected(parser, "two hex digits for each data byte");
    return PROBLEM(parser->problem, 0,
                   "too much data; a frame has up to 8 bytes after #, or 64 after ##");
}

static bool parse_log_form(struct parser *parser)
{
    struct candump_record *record = parser->record;
    struct frame *frame = &record->frame;
    if (take(parser, "R") || take(parser, "r")) {
        frame->id |= CAN_RTR_FLAG;
        record->open_ended = hex_value(*parser->at) > CAN_MAX_DLC;
        if (!record->open_ended)
            frame->length = (uint8_t)hex_value(*parser->at++);
    } else if (!parse_log_data(parser)) {
        return false;
    }
    if (frame->length == CAN_MAX_DLEN && !frame_is_fd(frame) && take(parser, "_")) {
        unsigned dlc = hex_value(*parser->at);
        if (dlc <= CAN_MAX_DLC || dlc == NOT_HEX)
            return expected(parser, "a raw DLC from 9 to F after _");
        frame->raw_dlc = (uint8_t)dlc;
        parser->at++;
    }
    if (*parser->at && !is_blank(*parser->at))
        return expected(parser, "data in hex, or the end of the line");
    skip_blanks(parser);
    if (*parser->at == 'R' || *parser->at == 'T') {
        record->direction = *parser->at++ == 'R' ? DIRECTION_RECEIVED : DIRECTION_TRANSMITTED;
        record->open_ended = false;
    }
    return true;
}

/* "[8]" is classic, "[08]" is FD, and "{C}" is the raw DLC that -8 shows. */
static bool parse_screen_length(struct parser *parser)
{
    struct frame *frame = &parser->record->frame;
    const char *at = parser->at;
    unsigned first = at[0] ? hex_value(at[1]) : NOT_HEX;
    unsigned second = first < 10 ? hex_value(at[2]) : NOT_HEX;
    if (at[0] == '[' && second < 10 && at[3] == ']' && 10 * first + second <= CANFD_MAX_DLEN) {
        frame->length = (uint8_t)(10 * first + second);
        frame->flags |= FRAME_FD;
        parser->at += 4;
        return true;
    }
    if (!(at[0] == '[' && first <= CAN_MAX_DLC && at[2] == ']') &&
        !(at[0] == '{' && first != NOT_HEX && at[2] == '}'))
        return expected(parser, "# and the data, or a length such as [8], after the identifier");
    frame->length = (uint8_t)(first > CAN_MAX_DLC ? CAN_MAX_DLEN : first);
    frame->raw_dlc = (uint8_t)(first > CAN_MAX_DLC ? first : 0);
    frame->flags = 0;
    parser->at += 3;
    return true;
}

static bool take_binary_byte(struct parser *parser, uint8_t *byte)
{
    if (strspn(parser->at, "01") != 8)
        return false;
    for (int bit = 0; bit < 8; bit++)
        *byte = (uint8_t)(*byte << 1 | (*parser->at++ == '1'));
    return true;
}

static bool parse_screen_data(struct parser *parser)
{
    struct candump_record *record = parser->record;
    struct frame *frame = &record->frame;
    record->binary = strspn(parser->at, "01") == 8;
    size_t width = record->binary ? 8 : 2;
    bool swapped = strnlen(parser->at, width) == width && parser->at[width] == SWAP_MARK;
    for (unsigned i = 0; i < frame->length; i++) {
        uint8_t *byte = &frame->data[swapped ? frame->length - 1 - i : i];
        skip_blanks(parser);
        parser->at += swapped && *parser->at == SWAP_MARK;
        if (!(record->binary ? take_binary_byte(parser, byte) : take_hex_byte(parser, byte)))
            return expected(parser, "as many data bytes as the length in brackets");
    }
    return true;
}

static bool parse_screen_form(struct parser *parser)
{
    struct frame *frame = &parser->record->frame;
    skip_blanks(parser);
    if (!parse_screen_length(parser))
        return false;
    skip_blanks(parser);
    if (take(parser, "remote request")) {
        frame->id |= CAN_RTR_FLAG;
        return true;
    }
    if (!parse_screen_data(parser))
        return false;
    parser->record->open_ended = !frame->length && !frame_is_fd(frame);
    skip_blanks(parser);
    take(parser, "ERRORFRAME");
    /* The text of -a only repeats the data. */
    if (*parser->at == '\'' || (*parser->at == SWAP_MARK && is_blank(parser->at[-1])))
        parser->at += strlen(parser->at);
    return true;
}

static bool check_frame(const struct frame *frame, struct problem *problem)
{
    if ((frame->id & CAN_RTR_FLAG) && (frame_is_error(frame) || frame_is_fd(frame)))
        return PROBLEM(problem, 0, "only a classic frame can be a remote request");
    return frame_is_valid(frame) ||
           PROBLEM(problem, 0,
                   "an FD frame cannot have %u bytes; it has 0 to 8, 12, 16, 20, 24, 32, 48 or 64",
                   frame->length);
}

static bool parse_frame(struct parser *parser)
{
    struct candump_record *record = parser->record;
    *record = (struct candump_record){0};
    const char *seconds = parser->at + 1;
    const char *rest = stamp_parse(parser->at, &record->stamp_ns);
    if (!rest)
        return expected(parser, "a time before the year 2065, such as (1700000000.123456)");
    parser->at = rest;
    skip_blanks(parser);
    if (!parse_interface(parser))
        return false;
    skip_blanks(parser);
    if (!parse_extra_columns(parser) || !parse_id(parser))
        return false;

    bool log_form = take(parser, "#");
    if (log_form)
        record->frame.flags = 0;
    if (!(log_form ? parse_log_form(parser) : parse_screen_form(parser)))
        return false;
    /* candump pads a time of day to ten digits, and the other kinds to three. */
    bool small = record->stamp_ns < 1000 * NS_PER_S && strcspn(seconds, ".)") <= 3;
    record->may_be_delta = small && (!log_form || (seconds[0] == '0' && seconds[1] == '0'));
    skip_blanks(parser);
    if (*parser->at && (*parser->at != '#' || !is_blank(parser->at[-1])))
        return expected(parser, "the end of the line");
    return check_frame(&record->frame, parser->problem);
}

static bool is_remark(struct parser *parser)
{
    return !*parser->at || take(parser, "#") || take(parser, ";") || take(parser, "//") ||
           take(parser, "Enabling Logfile '") || take(parser, "Disabled standard output") ||
           strstr(parser->at, ": interface down");
}

static enum candump_kind classify_other(struct parser *parser, bool indented)
{
    if (is_remark(parser))
        return CANDUMP_REMARK;
    if (take(parser, "DROPCOUNT:"))
        return CANDUMP_DROP_COUNT;
    const char *text = parser->at;
    size_t word = strspn(text, "abcdefghijklmnopqrstuvwxyz-");
    if (indented && word && (!text[word] || text[word] == '{'))
        return CANDUMP_ERROR_DETAIL;

    if (strchr(text, '#') || strchr(text, '[') || strchr(text, '{'))
        problem_describe(parser->problem, 0,
                         "\"%.40s\" has no timestamp; record with `candump -l` or `candump -ta`",
                         text);
    else if (take(parser, "date ") || take(parser, "base hex"))
        problem_describe(parser->problem, 0, "this is an ASC log; convert it with asc2log");
    else
        expected(parser, "a line of candump, such as \"(1700000000.123456) can0 123#00FF\"");
    return CANDUMP_WRONG;
}

enum candump_kind candump_parse(char *line, struct candump_record *record, struct problem *problem)
{
    strip_colours(line);
    struct parser parser = {line, record, problem};
    take(&parser, "\xEF\xBB\xBF"); /* where files were joined, a BOM may start any line */
    skip_blanks(&parser);
    if (*parser.at != '(')
        return classify_other(&parser, is_blank(*line));
    return parse_frame(&parser) ? CANDUMP_FRAME : CANDUMP_WRONG;
}
