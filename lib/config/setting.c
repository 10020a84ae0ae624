#include "config/setting.h"

#include <math.h>
#include <string.h>

#include "base/text.h"
#include "base/units.h"
#include "can/adapter_kind.h"
#include "topology/topology.h"

static void store_number(const struct setting *setting, double number, void *field)
{
    if (setting->type == SETTING_WHOLE)
        *(uint32_t *)field = (uint32_t)number;
    else if (setting->type == SETTING_REAL)
        *(double *)field = number;
    else if (setting->type == SETTING_MILLISECONDS)
        *(int64_t *)field = llround(number * (double)NS_PER_MS);
}

void settings_apply_defaults(const struct setting *table, unsigned scopes, void *target)
{
    for (const struct setting *setting = table; setting->name; setting++)
        if (setting->scopes & scopes)
            store_number(setting, setting->initial, (char *)target + setting->offset);
}

bool setting_wrong_type(const char *name, const config_setting_t *value, const char *wanted,
                        struct problem *problem)
{
    static const char *const found[] = {
        [CONFIG_TYPE_GROUP] = "a group",   [CONFIG_TYPE_FLOAT] = "a number",
        [CONFIG_TYPE_STRING] = "a string", [CONFIG_TYPE_BOOL] = "true or false",
        [CONFIG_TYPE_ARRAY] = "a list",    [CONFIG_TYPE_LIST] = "a list",
    };
    return PROBLEM(problem, setting_line(value), "%s must be %s, not %s", name, wanted,
                   found[config_setting_type(value)]);
}

static bool read_number(const struct setting *setting, const config_setting_t *value, void *field,
                        struct problem *problem)
{
    if (config_setting_type(value) != CONFIG_TYPE_FLOAT)
        return setting_wrong_type(setting->name, value, "a number", problem);
    double number = config_setting_get_float(value);
    if (number < setting->least || number > setting->most)
        return PROBLEM(problem, setting_line(value),
                       "%s = %.15g is out of range; it must be from %.15g to %.15g", setting->name,
                       number, setting->least, setting->most);
    if (setting->type == SETTING_WHOLE && number > floor(number))
        return PROBLEM(problem, setting_line(value), "%s must be a whole number, not %.15g",
                       setting->name, number);
    store_number(setting, number, field);
    return true;
}

static bool check_name(const char *name, unsigned line, struct problem *problem)
{
    if (!*name || strlen(name) >= NAME_SIZE)
        return PROBLEM(problem, line, "a name must have 1 to %d bytes, and \"%.70s\" has %zu",
                       NAME_SIZE - 1, name, strlen(name));
    return text_is_printable(name) ||
           PROBLEM(problem, line, "the name \"%s\" must be UTF-8 with no control characters", name);
}

bool setting_check_interface(const char *name, unsigned line, struct problem *problem)
{
    bool possible = *name && strlen(name) < INTERFACE_NAME_SIZE && text_is_printable(name) &&
                    !strpbrk(name, "/: ") && strcmp(name, ".") != 0 && strcmp(name, "..") != 0;
    return possible || PROBLEM(problem, line,
                               "\"%.40s\" cannot be an interface; Linux allows 1 to %d "
                               "characters, with no space, colon or slash",
                               name, INTERFACE_NAME_SIZE - 1);
}

static bool check_path(const char *name, const char *path, unsigned line, struct problem *problem)
{
    return (*path == '/' && strlen(path) < PATH_SIZE && text_is_printable(path)) ||
           PROBLEM(problem, line,
                   "%s must be a path that starts with /, in up to %d bytes of printable UTF-8",
                   name, PATH_SIZE - 1);
}

static bool read_text(const struct setting *setting, const config_setting_t *value, char *field,
                      struct problem *problem)
{
    const char *text = config_setting_get_string(value);
    if (!text)
        return setting_wrong_type(setting->name, value, "a string in double quotes", problem);
    bool good = setting->type == SETTING_PATH
                    ? check_path(setting->name, text, setting_line(value), problem)
                    : check_name(text, setting_line(value), problem);
    if (good)
        memcpy(field, text, strlen(text) + 1);
    return good;
}

static bool read_id_set(const struct setting *setting, const config_setting_t *list,
                        struct id_set **field, struct problem *problem)
{
    static const char wanted[] = "a list of strings such as [\"100\", \"200-2FF\"]";
    if (!config_setting_is_array(list) && !config_setting_is_list(list))
        return setting_wrong_type(setting->name, list, wanted, problem);
    *field = id_set_create();
    if (!*field)
        return PROBLEM(problem, 0, "out of memory");

    for (int i = 0; i < config_setting_length(list); i++) {
        const config_setting_t *element = config_setting_get_elem(list, (unsigned)i);
        const char *text = config_setting_get_string(element);
        if (!text)
            return setting_wrong_type(setting->name, element, wanted, problem);
        if (!id_set_add(*field, text, problem)) {
            problem->line = setting_line(element);
            return false;
        }
    }
    id_set_seal(*field);
    return true;
}

static bool read_value(const struct setting *setting, const config_setting_t *value, void *field,
                       struct problem *problem)
{
    switch (setting->type) {
    case SETTING_FLAG:
    case SETTING_OPTIONAL_FLAG:
        if (config_setting_type(value) != CONFIG_TYPE_BOOL)
            return setting_wrong_type(setting->name, value, "true or false", problem);
        if (setting->type == SETTING_FLAG)
            *(bool *)field = config_setting_get_bool(value);
        else
            *(enum optional_flag *)field =
                config_setting_get_bool(value) ? OPTIONAL_TRUE : OPTIONAL_FALSE;
        break;
    case SETTING_WHOLE:
    case SETTING_REAL:
    case SETTING_MILLISECONDS:
        return read_number(setting, value, field, problem);
    case SETTING_NAME:
    case SETTING_PATH:
        return read_text(setting, value, field, problem);
    case SETTING_ID_SET:
        return read_id_set(setting, value, field, problem);
    case SETTING_ADAPTER:
        if (!config_setting_get_string(value))
            return setting_wrong_type(setting->name, value, "a driver's name in double quotes",
                                      problem);
        return adapter_kind_parse(config_setting_get_string(value), setting_line(value), field,
                                  problem);
    case SETTING_NESTED:
        break;
    }
    return true;
}

static const char *place_of(unsigned scopes)
{
    if (scopes & SCOPE_FILE)
        return "at the top of the file";
    if (scopes & SCOPE_FTT)
        return "in ftt = { ... } at the top of the file";
    if (scopes & SCOPE_MESSAGE_FTT)
        return "in a message's ftt = { ... }";
    if (scopes & SCOPE_REPLICATION)
        return "in replication = { ... }";
    if (scopes & SCOPE_PORT_GUARDIAN)
        return "in a port's guardian = { ... }";
    if (scopes & SCOPE_TIMING)
        return "in timing = { ... }";
    if (scopes & SCOPE_MESSAGE)
        return "in one of the messages";
    if (scopes & SCOPE_TDMA)
        return "in tdma = { ... }";
    if (scopes & SCOPE_SLOT)
        return "in a message's slot = { ... }";
    if (scopes & SCOPE_RECORDER)
        return "in recorder = { ... }";
    return scopes & SCOPE_PORT ? "in a port" : "in containment = { ... }";
}

static bool unknown_setting(const struct setting *table, enum scope scope,
                            const config_setting_t *value, struct problem *problem)
{
    const char *name = config_setting_name(value);
    unsigned line = setting_line(value);
    struct suggestion suggestion = {.typed = name};
    char known[200] = "";
    for (const struct setting *setting = table; setting->name; setting++) {
        if (strcmp(setting->name, name) == 0)
            return PROBLEM(problem, line, "the setting \"%s\" is unknown here; it belongs %s", name,
                           place_of(setting->scopes));
        if (!(setting->scopes & scope))
            continue;
        suggestion_offer(&suggestion, setting->name);
        size_t used = strlen(known);
        snprintf(known + used, sizeof known - used, "%s%s", used ? ", " : "", setting->name);
    }
    if (suggestion.nearest)
        return PROBLEM(problem, line, "unknown setting \"%.60s\"; did you mean \"%s\"?", name,
                       suggestion.nearest);
    return PROBLEM(problem, line, "unknown setting \"%.60s\"; the settings here are %s", name,
                   known);
}

bool settings_read(const struct setting *table, enum scope scope, const config_setting_t *group,
                   void *target, struct problem *problem)
{
    if (!config_setting_is_group(group)) {
        const char *name = config_setting_name(group);
        return setting_wrong_type(name ? name : "each entry", group, "a group in { }", problem);
    }
    for (int i = 0; i < config_setting_length(group); i++) {
        const config_setting_t *value = config_setting_get_elem(group, (unsigned)i);
        const struct setting *setting = table;
        while (setting->name &&
               !(setting->scopes & scope && strcmp(setting->name, config_setting_name(value)) == 0))
            setting++;
        if (!setting->name)
            return unknown_setting(table, scope, value, problem);
        if (!read_value(setting, value, (char *)target + setting->offset, problem))
            return false;
    }
    return true;
}

void settings_print(const struct setting *table, enum scope scope, const void *target, FILE *out)
{
    for (const struct setting *setting = table; setting->name; setting++) {
        const void *field = (const char *)target + setting->offset;
        if (!(setting->scopes & scope))
            continue;
        if (setting->type == SETTING_FLAG)
            fprintf(out, " %s = %s;", setting->name, *(const bool *)field ? "true" : "false");
        else if (setting->type == SETTING_OPTIONAL_FLAG && *(const enum optional_flag *)field)
            fprintf(out, " %s = %s;", setting->name,
                    *(const enum optional_flag *)field == OPTIONAL_TRUE ? "true" : "false");
        else if (setting->type == SETTING_WHOLE && *(const uint32_t *)field >= setting->least)
            fprintf(out, " %s = %u;", setting->name, *(const uint32_t *)field);
        else if (setting->type == SETTING_REAL)
            fprintf(out, " %s = %.15g;", setting->name, *(const double *)field);
        else if (setting->type == SETTING_MILLISECONDS)
            fprintf(out, " %s = %.15g;", setting->name, ns_to_ms(*(const int64_t *)field));
        else if (setting->type == SETTING_ADAPTER && *(const enum adapter_kind *)field)
            fprintf(out, " %s = \"%s\";", setting->name,
                    adapter_kind_name(*(const enum adapter_kind *)field));
    }
}
