#include "formats/dbc_scanner.h"

#include <string.h>

#include "base/text.h"
#include "base/units.h"

/* 1A ends a file under DOS. */
#define BLANKS " \t\f\x1A"
#define SPACE BLANKS "\n"

static const char *const keywords[] = {
    "BA_",
    "BA_DEF_",
    "BA_DEF_DEF_",
    "BA_DEF_DEF_REL_",
    "BA_DEF_REL_",
    "BA_DEF_SGTYPE_",
    "BA_REL_",
    "BA_SGTYPE_",
    "BO_",
    "BO_TX_BU_",
    "BS_",
    "BU_",
    "BU_BO_REL_",
    "BU_EV_REL_",
    "BU_SG_REL_",
    "CAT_",
    "CAT_DEF_",
    "CM_",
    "ENVVAR_DATA_",
    "EV_",
    "EV_DATA_",
    "FILTER",
    "NS_",
    "NS_DESC_",
    "SGTYPE_",
    "SGTYPE_VAL_",
    "SG_",
    "SG_MUL_VAL_",
    "SIGTYPE_VALTYPE_",
    "SIG_GROUP_",
    "SIG_TYPE_REF_",
    "SIG_VALTYPE_",
    "VAL_",
    "VAL_TABLE_",
    "VERSION",
};

bool dbc_token_is(struct dbc_token token, const char *text)
{
    return strncmp(token.text, text, token.length) == 0 && !text[token.length];
}

bool dbc_is_keyword(struct dbc_token word)
{
    for (size_t i = 0; i < COUNT_OF(keywords); i++)
        if (dbc_token_is(word, keywords[i]))
            return true;
    return false;
}

/* Windows-1252 is Latin-1, but for 80 to 9F. */
static unsigned code_in_windows_1252(unsigned char byte)
{
    static const uint16_t codes[] = {
        0x20AC, '?',    0x201A, 0x0192, 0x201E, 0x2026, 0x2020, 0x2021, 0x02C6, 0x2030, 0x0160,
        0x2039, 0x0152, '?',    0x017D, '?',    '?',    0x2018, 0x2019, 0x201C, 0x201D, 0x2022,
        0x2013, 0x2014, 0x02DC, 0x2122, 0x0161, 0x203A, 0x0153, '?',    0x017E, 0x0178,
    };
    return byte >= 0x80 && byte < 0xA0 ? codes[byte - 0x80] : byte;
}

void dbc_token_copy(struct dbc_token token, char *name, size_t size)
{
    char raw[DBC_NAME_SIZE];
    char converted[3 * DBC_NAME_SIZE];
    snprintf(raw, sizeof raw, "%.*s", (int)min_i64((int64_t)token.length, sizeof raw), token.text);
    char *end = converted;
    for (const char *at = raw; *at; at++)
        end = text_put_utf8(end, code_in_windows_1252((unsigned char)*at));
    *end = '\0';
    text_copy_cut(name, size, text_is_printable(raw) ? raw : converted);
    text_make_printable(name);
}

static const char *after_space(const char *text)
{
    return text + strspn(text, SPACE);
}

static struct dbc_token word_at(const char *text)
{
    return (struct dbc_token){text, strcspn(text, SPACE ":;,\"")};
}

static void move_to(struct dbc_scanner *scanner, const char *place)
{
    for (; scanner->at < place; scanner->at++)
        scanner->line += *scanner->at == '\n';
}

void dbc_skip_line(struct dbc_scanner *scanner)
{
    scanner->at += strcspn(scanner->at, "\n");
}

bool dbc_find_statement(struct dbc_scanner *scanner)
{
    for (;;) {
        move_to(scanner, scanner->at + strspn(scanner->at, SPACE ";"));
        if (strncmp(scanner->at, "//", 2) != 0)
            return *scanner->at;
        dbc_skip_line(scanner);
    }
}

static bool ends_statement(const char *text)
{
    text += strspn(text, BLANKS);
    if (*text && *text != '\n')
        return false;
    text = after_space(text);
    return !*text || strncmp(text, "//", 2) == 0 || dbc_is_keyword(word_at(text));
}

bool dbc_at_statement_end(const struct dbc_scanner *scanner)
{
    return ends_statement(scanner->at);
}

struct dbc_token dbc_take_word(struct dbc_scanner *scanner)
{
    struct dbc_token word = word_at(after_space(scanner->at));
    if (word.length)
        move_to(scanner, word.text + word.length);
    return word;
}

bool dbc_take_mark(struct dbc_scanner *scanner, char mark)
{
    const char *next = after_space(scanner->at);
    if (*next == mark)
        move_to(scanner, next + 1);
    return *next == mark;
}

bool dbc_at_string(const struct dbc_scanner *scanner)
{
    return *after_space(scanner->at) == '"';
}

bool dbc_expected(struct dbc_scanner *scanner, const char *what)
{
    const char *next = scanner->at + strspn(scanner->at, BLANKS);
    int length = (int)min_i64((int64_t)strcspn(next, "\n"), 30);
    if (!length)
        return PROBLEM(scanner->problem, scanner->line, "the line ends early; expected %s", what);
    return PROBLEM(scanner->problem, scanner->line, "found \"%.*s\", but expected %s", length, next,
                   what);
}

bool dbc_expect_whole(struct dbc_scanner *scanner, const char *what, uint32_t most, uint32_t *value)
{
    struct dbc_token word = word_at(after_space(scanner->at));
    uint64_t number = 0;
    size_t i = 0;
    for (; i < word.length && word.text[i] >= '0' && word.text[i] <= '9' && number <= most; i++)
        number = 10 * number + (uint64_t)(word.text[i] - '0');
    if (!i || i < word.length || number > most)
        return dbc_expected(scanner, what);
    *value = (uint32_t)number;
    move_to(scanner, word.text + word.length);
    return true;
}

/* A quote on a later line that starts like a statement belongs to that statement. Taking it for the
 * end of a string would swallow all that lies between. */
static bool is_in_later_statement(const char *start, const char *quote)
{
    const char *newline = memrchr(start, '\n', (size_t)(quote - start));
    return newline && dbc_is_keyword(word_at(after_space(newline)));
}

static bool never_closed(struct dbc_scanner *scanner)
{
    return PROBLEM(scanner->problem, scanner->line,
                   "this string is never closed; end it with a double quote");
}

/* Some tools write \" for a quote, and others leave a backslash at the end of a path. */
static bool is_escaped(const char *quote)
{
    return quote[-1] == '\\' && !(quote[1] == ';' && ends_statement(quote + 2));
}

bool dbc_expect_string(struct dbc_scanner *scanner, struct dbc_token *content)
{
    if (!dbc_take_mark(scanner, '"'))
        return dbc_expected(scanner, "text in double quotes");
    const char *quote = strchr(scanner->at, '"');
    while (quote && is_escaped(quote))
        quote = strchr(quote + 1, '"');
    if (!quote || is_in_later_statement(scanner->at, quote))
        return never_closed(scanner);
    *content = (struct dbc_token){scanner->at, (size_t)(quote - scanner->at)};
    move_to(scanner, quote + 1);
    return true;
}

bool dbc_skip_statement(struct dbc_scanner *scanner)
{
    while (!dbc_take_mark(scanner, ';') && !dbc_at_statement_end(scanner)) {
        struct dbc_token content;
        if (dbc_at_string(scanner)) {
            if (!dbc_expect_string(scanner, &content))
                return false;
        } else if (!dbc_take_word(scanner).length) {
            move_to(scanner, after_space(scanner->at) + 1);
        }
    }
    return true;
}

/* People type bare quotes in comments, so only a quote that ends the statement ends the text. */
bool dbc_skip_comment(struct dbc_scanner *scanner)
{
    while (!dbc_at_statement_end(scanner) && dbc_take_word(scanner).length)
        continue;
    if (!dbc_take_mark(scanner, '"'))
        return dbc_expected(scanner, "the comment in double quotes");
    const char *from = scanner->at;
    for (const char *quote = NULL; (quote = strchr(from, '"')); from = quote + 1) {
        const char *next = after_space(quote + 1);
        bool has_semicolon = *next == ';' && (ends_statement(next + 1) ||
                                              dbc_is_keyword(word_at(after_space(next + 1))));
        if (is_escaped(quote))
            continue;
        if (has_semicolon || ends_statement(quote + 1)) {
            move_to(scanner, quote + 1);
            return true;
        }
        if (is_in_later_statement(from, quote))
            break;
    }
    return never_closed(scanner);
}
