/* Talks to a running hub. */
#pragma once

#include <jansson.h>

#include "base/problem.h"
#include "cli/common/command.h"

/* Sends the request, which it takes over, and hands `show` each line of the answer. Reports any
 * failure, and returns the exit status. */
int client_ask(const struct invocation *invocation, json_t *request,
               void (*show)(const struct invocation *invocation, const json_t *answer));

/* Asks as client_ask does, and gives the answer to the caller, who frees it. */
int client_fetch(const struct invocation *invocation, json_t *request, json_t **answer);

/* Appends each line of the answer to the array, and prints nothing. */
int client_collect(const struct invocation *invocation, json_t *request, json_t *lines,
                   struct problem *problem);

/* Reports the failure of client_collect, if there was one, and returns its status. */
int client_report_failure(int status, const struct problem *problem);

const char *client_hub_name(const struct invocation *invocation);
