#include "test_table.h"

void test_table_read(struct topology *topology, const char *settings, const char *messages)
{
    char text[4096];
    struct problem problem;
    snprintf(text, sizeof text,
             "%s\nports = ({ interface = \"a\"; }, { interface = \"b\"; }, { interface = \"c\"; },"
             "{ interface = \"d\"; });\nmessages = (%s);\n",
             settings, messages);
    for (char *quote = text; (quote = strchr(quote, '\''));)
        *quote = '"';
    if (!topology_parse(topology, text, strlen(text), &problem))
        fail_msg("line %u: %s", problem.line, problem.text);
}
