#include "config/source_text.h"

#include <assert.h>
#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/utf16.h"

/* libconfig takes time in the square of a group's size. No real file comes near these. */
enum {
    MAX_DEPTH = 16,
    MAX_GROUP_SETTINGS = 128,
};

struct bracket {
    char opener;
    unsigned line;
    unsigned settings;
};

struct scanner {
    const char *at;
    unsigned line;
    FILE *out;
    char previous;             /* the first character of the last token */
    long comma_offset;         /* in `out`, of that token if it is a comma */
    unsigned pending_newlines; /* read, but not yet written to `out` */
    unsigned depth;
    struct bracket open[MAX_DEPTH + 1];
    struct problem *problem;
};

char *source_text_read(const char *path, size_t *size, struct problem *problem)
{
    FILE *file = fopen(path, "re");
    char *text = file ? malloc(MAX_SOURCE_BYTES + 1) : NULL;
    if (text)
        *size = fread(text, 1, MAX_SOURCE_BYTES + 1, file);
    if (!text || ferror(file)) {
        problem_describe(problem, 0, "cannot read it: %s", strerror(errno));
        free(text);
        text = NULL;
    }
    if (file)
        fclose(file);
    return text;
}

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

static bool ends_line(const char *text, size_t size, size_t i)
{
    return text[i] == '\n' || (text[i] == '\r' && (i + 1 == size || text[i + 1] != '\n'));
}

void source_text_quote_line(const char *text, unsigned line, char *quote, size_t quote_size)
{
    for (; *text && line > 1; text++)
        line -= *text == '\n';
    text += strspn(text, " \t");
    size_t length = 0;
    for (; length + 1 < quote_size && *text && *text != '\n'; text++)
        quote[length++] = (char)(*text == '\t' ? ' ' : *text);
    quote[length] = '\0';
}

unsigned source_text_last_line(const char *text)
{
    unsigned last = 1;
    for (unsigned line = 1; *text; line += *text++ == '\n')
        last = isspace((unsigned char)*text) ? last : line;
    return last;
}

static char *unify_lines(const char *text, size_t size, struct problem *problem)
{
    size_t start = size >= 3 && memcmp(text, "\xEF\xBB\xBF", 3) == 0 ? 3 : 0;
    char *unified = calloc(size + 2, 1);
    if (!unified) {
        problem_describe(problem, 0, "out of memory");
        return NULL;
    }
    size_t length = 0;
    unsigned line = 1;
    for (size_t i = start; i < size; i++) {
        if (!text[i]) {
            problem_describe(problem, line,
                             "a NUL byte: this is damaged, not text, or UTF-16 with no byte order "
                             "mark; save the file as UTF-8");
            free(unified);
            return NULL;
        }
        if (ends_line(text, size, i)) {
            unified[length++] = '\n';
            line++;
        } else if (text[i] != '\r') {
            unified[length++] = text[i];
        }
    }
    if (!length || unified[length - 1] != '\n')
        unified[length] = '\n';
    return unified;
}

static char *unify_utf16(const char *text, size_t size, struct problem *problem)
{
    struct utf16_decoder decoder;
    if (!utf16_open(&decoder, text, problem))
        return NULL;
    char *decoded = malloc(2 * size);
    /* The byte order mark is converted too, and unify_lines drops it. */
    char *end = decoded;
    bool whole = decoded && utf16_decode(&decoder, text, size, &end) == size;
    utf16_close(&decoder);
    if (!decoded) {
        problem_describe(problem, 0, "out of memory");
        return NULL;
    }
    char *unified = unify_lines(decoded, (size_t)(end - decoded), problem);
    free(decoded);
    if (whole || !unified)
        return unified;
    problem_describe(problem, source_text_last_line(unified),
                     "this UTF-16 ends in the middle of a character; save the file as UTF-8");
    free(unified);
    return NULL;
}

char *source_text_unify(const char *text, size_t size, struct problem *problem)
{
    if (size > MAX_SOURCE_BYTES) {
        problem_describe(problem, 1, "the file is too large; a topology file may have 4 MiB");
        return NULL;
    }
    return utf16_has_mark(text, size) ? unify_utf16(text, size, problem)
                                      : unify_lines(text, size, problem);
}

static void copy(struct scanner *scanner, size_t length)
{
    fwrite(scanner->at, 1, length, scanner->out);
    scanner->at += length;
}

static bool in_list(const struct scanner *scanner)
{
    char opener = scanner->open[scanner->depth].opener;
    return opener == '(' || opener == '[';
}

static void flush_newlines(struct scanner *scanner)
{
    for (; scanner->pending_newlines; scanner->pending_newlines--)
        fputc('\n', scanner->out);
}

/* libconfig gives a string in a list the line number of the token after it. So newlines after such
 * a string are held back until that token has been written. */
static void pass_blank(struct scanner *scanner)
{
    bool newline = *scanner->at++ == '\n';
    scanner->line += newline;
    scanner->pending_newlines += newline;
    fputc(' ', scanner->out);
    if (scanner->previous != '"' || !in_list(scanner))
        flush_newlines(scanner);
}

static bool skip_block_comment(struct scanner *scanner)
{
    const char *end = strstr(scanner->at + 2, "*/");
    if (!end)
        return PROBLEM(scanner->problem, scanner->line,
                       "this comment is never closed; end it with */");
    while (scanner->at < end + 2)
        pass_blank(scanner);
    return true;
}

static bool scan_string(struct scanner *scanner)
{
    if (scanner->previous == '"' && in_list(scanner))
        return PROBLEM(scanner->problem, scanner->line, "a comma is missing between two strings");
    const char *end = scanner->at + 1;
    for (; *end != '"'; end++) {
        if (*end == '\n')
            return PROBLEM(scanner->problem, scanner->line,
                           "this string is never closed; end it with \" on the same line");
        if (starts_with(end, "\\x00") || starts_with(end, "\\X00"))
            return PROBLEM(scanner->problem, scanner->line, "a string cannot hold \\x00");
        end += *end == '\\' && end[1] != '\n';
    }
    copy(scanner, (size_t)(end + 1 - scanner->at));
    return true;
}

static size_t word_length(const char *text)
{
    size_t length = 0;
    while (isalnum((unsigned char)text[length]) || (text[length] && strchr("_-+.", text[length])))
        length++;
    return length;
}

static bool scan_number(struct scanner *scanner)
{
    size_t length = word_length(scanner->at);
    char *end = NULL;
    double value = strtod(scanner->at, &end);
    size_t used = (size_t)(end - scanner->at);
    if (!used || used + strspn(end, "L") != length || !(value > -1e300 && value < 1e300))
        return PROBLEM(scanner->problem, scanner->line,
                       "%.*s is not a number; write digits with no unit, or put text in quotes",
                       (int)(length < 40 ? length : 40), scanner->at);
    fprintf(scanner->out, "%.17e ", value);
    scanner->at += length;
    return true;
}

static bool open_bracket(struct scanner *scanner)
{
    if (scanner->depth == MAX_DEPTH)
        return PROBLEM(scanner->problem, scanner->line, "brackets nest more than %d deep",
                       MAX_DEPTH);
    scanner->open[++scanner->depth] = (struct bracket){*scanner->at, scanner->line, 0};
    copy(scanner, 1);
    return true;
}

static char closer_of(char opener)
{
    return strchr("()[]{}", opener)[1];
}

static void blank_trailing_comma(struct scanner *scanner)
{
    long end = ftell(scanner->out);
    fseek(scanner->out, scanner->comma_offset, SEEK_SET);
    fputc(' ', scanner->out);
    fseek(scanner->out, end, SEEK_SET);
}

static bool close_bracket(struct scanner *scanner)
{
    const struct bracket *open = &scanner->open[scanner->depth];
    if (!scanner->depth)
        return PROBLEM(scanner->problem, scanner->line, "this %c closes nothing", *scanner->at);
    if (*scanner->at != closer_of(open->opener))
        return PROBLEM(scanner->problem, scanner->line,
                       "found %c, but the %c of line %u needs %c first", *scanner->at, open->opener,
                       open->line, closer_of(open->opener));
    if (scanner->previous == ',')
        blank_trailing_comma(scanner);
    scanner->depth--;
    copy(scanner, 1);
    return true;
}

static bool scan_token(struct scanner *scanner)
{
    unsigned char first = (unsigned char)*scanner->at;
    if (first == '"')
        return scan_string(scanner);
    if (strchr("{([", first))
        return open_bracket(scanner);
    if (strchr("})]", first))
        return close_bracket(scanner);
    if (isdigit(first) || strchr("+-.", first))
        return scan_number(scanner);
    if (first == '@')
        return PROBLEM(scanner->problem, scanner->line,
                       "@include is not supported; keep the topology in one file");
    if (first == '\033')
        return PROBLEM(scanner->problem, scanner->line,
                       "a terminal's colour code; save the text without colours");
    if (first == '\'' || first > 0x7F)
        return PROBLEM(scanner->problem, scanner->line,
                       "an unexpected character; use plain spaces, and plain double quotes (\") "
                       "around text");
    if (strchr("=:", first) && ++scanner->open[scanner->depth].settings > MAX_GROUP_SETTINGS)
        return PROBLEM(scanner->problem, scanner->line, "more than %d settings in one group",
                       MAX_GROUP_SETTINGS);
    if (first == ',')
        scanner->comma_offset = ftell(scanner->out);
    copy(scanner, isalpha(first) ? word_length(scanner->at) : 1);
    return true;
}

static bool scan(struct scanner *scanner)
{
    while (*scanner->at) {
        char first = *scanner->at;
        if (isspace((unsigned char)first)) {
            pass_blank(scanner);
        } else if (first == '#' || starts_with(scanner->at, "//")) {
            scanner->at += strcspn(scanner->at, "\n");
        } else if (starts_with(scanner->at, "/*")) {
            if (!skip_block_comment(scanner))
                return false;
        } else if (scan_token(scanner)) {
            scanner->previous = first;
            flush_newlines(scanner);
        } else {
            return false;
        }
    }
    const struct bracket *open = &scanner->open[scanner->depth];
    return !scanner->depth ||
           PROBLEM(scanner->problem, open->line, "this %c is never closed; end it with %c",
                   open->opener, closer_of(open->opener));
}

char *source_text_prepare(const char *unified, struct problem *problem)
{
    /* scan_string relies on the final newline to stop. */
    assert(*unified && unified[strlen(unified) - 1] == '\n');
    char *prepared = NULL;
    size_t prepared_size = 0;
    struct scanner scanner = {.at = unified, .line = 1, .problem = problem};
    scanner.out = open_memstream(&prepared, &prepared_size);
    bool good = scanner.out ? scan(&scanner) : PROBLEM(problem, 0, "out of memory");
    if (scanner.out && (ferror(scanner.out) | fclose(scanner.out)))
        good = PROBLEM(problem, 0, "out of memory");
    if (good)
        return prepared;
    free(prepared);
    return NULL;
}
