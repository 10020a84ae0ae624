/* A set of identifiers, written as cansend writes them: "123", "18FEF100", "A-B" or "ID:MASK".
 * Standard and extended identifiers are different even where their numbers are equal. */
#pragma once

#include "base/problem.h"
#include "can/frame.h"

enum {
    ID_TEXT_SIZE = 9
};

/* One identifier, with CAN_EFF_FLAG if it is extended. */
bool id_parse(const char *text, canid_t *id, struct problem *problem);
const char *id_format(char text[static ID_TEXT_SIZE], canid_t id);

struct id_set;

struct id_set *id_set_create(void);
void id_set_destroy(struct id_set *set);

bool id_set_add(struct id_set *set, const char *text, struct problem *problem);

/* Call once after the last id_set_add, before any look-up. */
void id_set_seal(struct id_set *set);

/* `id` is a frame's, with its flags. A remote frame belongs where its data frame does. */
bool id_set_contains(const struct id_set *set, canid_t id);

/* Part of topology_digest. */
uint64_t id_set_digest(const struct id_set *set);
