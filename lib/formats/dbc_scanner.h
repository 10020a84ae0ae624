/* The words, numbers and strings of a DBC file. Space before a token is skipped. */
#pragma once

#include "formats/dbc.h"

struct dbc_scanner {
    const char *at;
    unsigned line;
    struct problem *problem;
};

struct dbc_token {
    const char *text;
    size_t length;
};

bool dbc_token_is(struct dbc_token token, const char *text);

/* As printable UTF-8, cut to fit. */
void dbc_token_copy(struct dbc_token token, char *name, size_t size);

/* Skips the space and the // comments before a statement. False at the end of the text. */
bool dbc_find_statement(struct dbc_scanner *scanner);

/* True if only space comes before the end of the text, or before a line with a new statement. */
bool dbc_at_statement_end(const struct dbc_scanner *scanner);

bool dbc_is_keyword(struct dbc_token word);

/* These leave the scanner alone if the token is not there. A missing word is empty. */
struct dbc_token dbc_take_word(struct dbc_scanner *scanner);
bool dbc_take_mark(struct dbc_scanner *scanner, char mark);
bool dbc_at_string(const struct dbc_scanner *scanner);

/* These describe a problem, and return false, if the token is not there. */
bool dbc_expect_whole(struct dbc_scanner *scanner, const char *what, uint32_t most,
                      uint32_t *value);
bool dbc_expect_string(struct dbc_scanner *scanner, struct dbc_token *content);

/* Describes the problem "expected `what`", and returns false. */
bool dbc_expected(struct dbc_scanner *scanner, const char *what);

void dbc_skip_line(struct dbc_scanner *scanner);

/* Skips to the statement's semicolon or, since files often lack that, to the next statement. */
bool dbc_skip_statement(struct dbc_scanner *scanner);
bool dbc_skip_comment(struct dbc_scanner *scanner);
