/* The flight recorder: copies the hub's history, and has a worker write it. */
#pragma once

#include "service.h"

struct recorder;

/* NULL on failure, with errno set. */
struct recorder *recorder_create(struct service *service);
void recorder_destroy(struct recorder *recorder);

/* The hub's listener may call this. `what` is static text: the cause of the port's isolation. */
void recorder_note_isolation(struct recorder *recorder, unsigned port, const char *what);

/* After a reload, when the ports have other numbers. */
void recorder_renew_allowances(struct recorder *recorder);

/* Returns the ticket under which the control server will get the answer. */
struct ticket recorder_request(struct recorder *recorder);
