#include "cli/common/answer.h"

const char *answer_text(const json_t *object, const char *key, const char *otherwise)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : otherwise;
}

json_int_t answer_count(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

json_t *answer_all_ports(const json_t *status)
{
    json_t *ports = json_array();
    json_array_extend(ports, json_object_get(status, "ports"));
    json_array_extend(ports, json_object_get(status, "interlinks"));
    return ports;
}

json_int_t answer_total_dropped(const json_t *port)
{
    json_int_t total = 0;
    const char *cause = NULL;
    json_t *count = NULL;
    json_object_foreach (json_object_get(port, "dropped"), cause, count)
        total += json_integer_value(count);
    return total;
}
