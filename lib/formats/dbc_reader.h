/* The state that the readers of a DBC file's statements share. */
#pragma once

#include "formats/dbc_scanner.h"

enum dbc_attribute {
    DBC_CYCLE_TIME,
    DBC_FAST_CYCLE_TIME,
    DBC_SEND_TYPE,
    DBC_FRAME_FORMAT,
    DBC_BRS,
    DBC_SIGNAL_SEND_TYPE,
    DBC_BITRATE,
    DBC_PROTOCOL,
    DBC_LONG_MESSAGE_NAME, /* editors cut names at 32 characters, and keep the whole here */
    DBC_LONG_NODE_NAME,
    DBC_ATTRIBUTE_COUNT,
};

enum {
    DBC_MAX_CHOICES = 256
};

struct dbc_choices {
    unsigned count;
    struct dbc_token names[DBC_MAX_CHOICES];
};

struct dbc_reader {
    struct dbc_scanner scanner;
    struct dbc *dbc;
    struct dbc_choices choices[DBC_ATTRIBUTE_COUNT]; /* of the attributes that are an ENUM */
};

/* Takes a message's number. The message is NULL if there is none such: editors leave the attributes
 * of deleted messages behind. */
bool dbc_expect_message(struct dbc_reader *reader, struct dbc_message **message);

/* Each reads a statement after its keyword: BA_DEF_, BA_DEF_DEF_ and BA_. */
bool dbc_read_attribute_definition(struct dbc_reader *reader);
bool dbc_read_attribute_default(struct dbc_reader *reader);
bool dbc_read_attribute_value(struct dbc_reader *reader);
