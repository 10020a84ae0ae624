/* A proposal as a commented topology file. */
#include <err.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "base/units.h"
#include "cli/setup/learn.h"
#include "config/source_text.h"

enum {
    WIDTH = 100,
    ROOM_FOR_LAST_MESSAGE = 16 << 10,
};

static const char observing_advice[] =
    "# These limits are enforced. To try them first, with nothing dropped, use this line:\n"
    "# guardian = { mode = \"observe\"; };\n";

/* Copies the next paragraph, made printable so that no name can end a comment. */
static bool next_paragraph(const char **rest, struct notes *paragraph)
{
    size_t length = strcspn(*rest, "\n");
    snprintf(paragraph->text, sizeof paragraph->text, "%.*s", (int)length, *rest);
    text_make_printable(paragraph->text);
    *rest += length + ((*rest)[length] == '\n');
    return length;
}

static void print_notes(FILE *out, const char *indent, const struct notes *notes)
{
    struct notes paragraph;
    for (const char *rest = notes->text; next_paragraph(&rest, &paragraph);) {
        int column = fprintf(out, "%s#", indent);
        char *state = NULL;
        for (char *word = strtok_r(paragraph.text, " ", &state); word;
             word = strtok_r(NULL, " ", &state)) {
            if (column + 1 + (int)strlen(word) > WIDTH)
                column = fprintf(out, "\n%s#", indent) - 1;
            column += fprintf(out, " %s", word);
        }
        fputc('\n', out);
    }
}

static void print_string(FILE *out, const char *text)
{
    fputc('"', out);
    for (; *text; text++) {
        /* A backslash goes in hex, so that it cannot seem to start an escape. */
        if (*text == '\\')
            fputs("\\x5C", out);
        else if (*text == '"')
            fputs("\\\"", out);
        else
            fputc(*text, out);
    }
    fputc('"', out);
}

static int id_digits(canid_t id)
{
    return id & CAN_EFF_FLAG ? 8 : 3;
}

static void print_ids(FILE *out, const char *margin, const struct id_list *list)
{
    int indent = fprintf(out, "%sids = [", margin);
    int column = indent;
    for (size_t i = 0; i < list->count; i++) {
        const struct id_entry *entry = &list->entries[i];
        int digits = id_digits(entry->first);
        char text[24];
        int length = snprintf(text, sizeof text, "%0*X", digits, entry->first & CAN_EFF_MASK);
        if (entry->mask || entry->last != entry->first)
            length += snprintf(text + length, sizeof text - (size_t)length, "%c%0*X",
                               entry->mask ? ':' : '-', digits,
                               entry->mask ? entry->mask : entry->last & CAN_EFF_MASK);
        if (i && column + length + (int)strlen(", \"\"];") > WIDTH)
            column = fprintf(out, ",\n%-*s", indent, margin) - 2;
        else if (i)
            column += fprintf(out, ", ");
        column += fprintf(out, "\"%s\"", text);
    }
    fputs("];\n", out);
}

static void print_port(FILE *out, const struct proposed_port *port)
{
    print_notes(out, "  ", &port->notes);
    fputs("  { name = ", out);
    print_string(out, port->name);
    fputs("; interface = ", out);
    print_string(out, port->interface);
    fputc(';', out);
    if (port->max_load > 0 || port->ids.count) {
        fputs("\n    guardian = {\n", out);
        if (port->max_load > 0)
            fprintf(out, "      max_load = %g; burst = %u;\n", port->max_load, port->burst);
        if (port->ids.count)
            print_ids(out, "      ", &port->ids);
        if (port->tight_ids.count) {
            fputs("      # Or only those that were seen:\n", out);
            print_ids(out, "      # ", &port->tight_ids);
        }
        fputs("    };", out);
    }
    fputs(" }", out);
}

static void print_senders(FILE *out, const struct proposal *proposal, uint64_t from)
{
    bool several = from & (from - 1);
    const char *separator = several ? " from = [" : " from = ";
    for (unsigned i = 0; i < proposal->port_count; i++) {
        if (from >> i & 1) {
            fputs(separator, out);
            print_string(out, proposal->ports[i].name);
            separator = ", ";
        }
    }
    fputs(several ? "];" : ";", out);
}

static void print_message(FILE *out, const struct proposal *proposal, size_t index)
{
    struct proposed_message message = proposal->messages[index];
    fprintf(out, "  { id = \"%0*X\";", id_digits(message.id), message.id & CAN_EFF_MASK);
    if (*message.name) {
        fputs(" name = ", out);
        print_string(out, message.name);
        fputc(';', out);
    }
    if (message.from)
        print_senders(out, proposal, message.from);
    fprintf(out, " length = %u;", message.length);
    if (message.period_ns)
        fprintf(out, " period_ms = %.14g; jitter_ms = %.14g;%s", ns_to_ms(message.period_ns),
                ns_to_ms(message.jitter_ns), message.event_driven ? " event_driven = true;" : "");
    fputs(index + 1 < proposal->message_count ? " }," : " }", out);
    text_make_printable(message.note);
    fprintf(out, "%s%s\n", *message.note ? " # " : "", message.note);
}

static void print_messages(FILE *out, const struct proposal *proposal)
{
    fputs("\nmessages = (\n", out);
    size_t i = 0;
    while (i < proposal->message_count && ftell(out) < MAX_SOURCE_BYTES - ROOM_FOR_LAST_MESSAGE)
        print_message(out, proposal, i++);
    if (i < proposal->message_count) {
        struct notes notes = {0};
        notes_add(&notes, "The last %zu messages are left out, since a topology file is full.",
                  proposal->message_count - i);
        print_notes(out, "  ", &notes);
        fprintf(stderr, "warning: %s", notes.text);
    }
    fputs(");\n", out);
}

static void print_proposal(FILE *out, const struct proposal *proposal)
{
    print_notes(out, "", &proposal->notes);
    print_notes(out, "", &proposal->warnings);
    fprintf(out, "\n%s\nbitrate = %u;\n", observing_advice, proposal->rates.nominal);
    if (proposal->rates.data)
        fprintf(out, "data_bitrate = %u;\n", proposal->rates.data);
    fputs("\nports = (\n", out);
    for (unsigned i = 0; i < proposal->port_count; i++) {
        print_port(out, &proposal->ports[i]);
        fputs(i + 1 < proposal->port_count ? ",\n\n" : "\n);\n", out);
    }
    if (proposal->message_count)
        print_messages(out, proposal);
}

bool learn_print(const struct proposal *proposal)
{
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    if (out)
        print_proposal(out, proposal);
    bool good = out && !(ferror(out) | fclose(out));
    if (!good) {
        warnx("out of memory");
    } else if (size > MAX_SOURCE_BYTES) {
        warnx("the identifier lists do not fit in a topology file; give the messages senders");
        good = false;
    } else {
        struct notes warning;
        for (const char *rest = proposal->warnings.text; next_paragraph(&rest, &warning);)
            fprintf(stderr, "warning: %s\n", warning.text);
        fwrite(text, 1, size, stdout);
    }
    free(text);
    return good;
}
