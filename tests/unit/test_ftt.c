#include "test_ftt.h"

#include <stdlib.h>

struct topology *ftt_topology(const char *settings, const char *messages)
{
    char *text = NULL;
    int size = asprintf(&text,
                        "bitrate = 1000000; ftt = { trigger_id = \"000\"; %s };\n"
                        "ports = ({interface = \"a\"}, {interface = \"b\"}, {interface = \"c\"},"
                        "         {interface = \"d\"});\n"
                        "messages = (%s);\n",
                        settings, messages);
    struct topology *topology = malloc(sizeof *topology);
    struct problem problem;
    if (!topology_parse(topology, text, (size_t)size, &problem))
        fail_msg("line %u: %s", problem.line, problem.text);
    free(text);
    return topology;
}

struct topology *ftt_sae_topology(void)
{
    struct topology *topology = malloc(sizeof *topology);
    struct problem problem;
    if (!topology_load(topology, SOURCE_ROOT "/conf/ftt-sae.conf", &problem))
        fail_msg("line %u: %s", problem.line, problem.text);
    return topology;
}

void ftt_topology_destroy(struct topology *topology)
{
    topology_free(topology);
    free(topology);
}

void ftt_add_message(char *messages, size_t size, unsigned bit, unsigned length, double period_ms,
                     const char *settings)
{
    size_t used = strlen(messages);
    int added = snprintf(messages + used, size - used,
                         "%s{id = \"%03X\"; from = \"%c\"; length = %u; period_ms = %g;"
                         " ftt = {trigger_bit = %u; %s};}",
                         used ? ",\n" : "", 0x100 + bit, 'a' + (int)(bit % 3), length, period_ms,
                         bit, settings);
    assert_true((size_t)added < size - used);
}
