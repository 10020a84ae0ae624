#include "report/json.h"

#include <stdarg.h>

#include "pair/wire.h"

json_t *report_count(uint64_t value)
{
    return json_integer((json_int_t)value);
}

static json_t *counters_json(struct fault_counters counters)
{
    return json_pack("{s:o, s:o, s:o}", "bfc", report_count(counters.bfc), "dbc",
                     report_count(counters.dbc), "nackc", report_count(counters.nackc));
}

json_t *report_id(canid_t id)
{
    char text[ID_TEXT_SIZE];
    return json_string(id_format(text, id));
}

json_t *report_verdict(struct verdict verdict, const char *absence, struct fault_counters counters,
                       int64_t wait_ns)
{
    return json_pack("{s:s, s:s?, s:s?, s:o, s:o}", "state", port_state_name(verdict.state),
                     "cause", cause_name(verdict.cause), "absence", absence, "counters",
                     counters_json(counters), "quiet_ms",
                     wait_ns ? json_real(ns_to_ms(wait_ns)) : json_null());
}

void report_mismatch(const struct topology *topology, const struct pair_view *view,
                     char text[static MISMATCH_TEXT_SIZE])
{
    *text = '\0';
    if (view->mismatch == MISMATCH_VERSION)
        snprintf(text, MISMATCH_TEXT_SIZE,
                 "its protocol version is %u and this hub's is %d; run matching releases",
                 view->peer_version, PROTOCOL_VERSION);
    else if (view->mismatch == MISMATCH_TOPOLOGY)
        snprintf(text, MISMATCH_TEXT_SIZE,
                 "its topology differs from this hub's; give both the same file");
    else if (view->mismatch == MISMATCH_SAME_HUB)
        snprintf(text, MISMATCH_TEXT_SIZE, "it runs as hub %s too; start one of them with --hub %s",
                 topology->hubs[topology->self], topology->hubs[!topology->self]);
}

json_t *report_port_names(const struct topology *topology, port_set ports)
{
    json_t *names = json_array();
    FOR_EACH_PORT_IN_ORDER (index, topology, ports)
        json_array_append_new(names, json_string(topology->ports[index].name));
    return names;
}

json_t *report_peer(const struct topology *topology, const struct pair_view *view)
{
    char mismatch[MISMATCH_TEXT_SIZE];
    report_mismatch(topology, view, mismatch);
    return json_pack("{s:s, s:s, s:s?}", "name", topology->hubs[!topology->self], "state",
                     peer_state_name(view->peer), "problem", *mismatch ? mismatch : NULL);
}

json_t *report_refusal(const char *format, ...)
{
    char text[800];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    text_make_printable(text);
    return json_pack("{s:s}", "error", text);
}
