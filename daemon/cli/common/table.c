#include "cli/common/table.h"

#include <assert.h>
#include <stdbool.h>

#include "base/text.h"

enum {
    MAX_COLUMNS = 16,
    NUMBER_SIZE = 24,
};

static const char *cell_text(const json_t *cell, char number[static NUMBER_SIZE])
{
    if (!json_is_integer(cell))
        return json_is_string(cell) ? json_string_value(cell) : "-";
    snprintf(number, NUMBER_SIZE, "%" JSON_INTEGER_FORMAT, json_integer_value(cell));
    return number;
}

void table_print(const json_t *rows)
{
    size_t columns = json_array_size(json_array_get(rows, 0));
    assert(columns <= MAX_COLUMNS);
    size_t widths[MAX_COLUMNS] = {0};
    bool numeric[MAX_COLUMNS] = {0};
    char number[NUMBER_SIZE];
    for (size_t row = 0; row < json_array_size(rows); row++) {
        for (size_t column = 0; column < columns; column++) {
            const json_t *cell = json_array_get(json_array_get(rows, row), column);
            size_t width = text_count_characters(cell_text(cell, number));
            widths[column] = width > widths[column] ? width : widths[column];
            numeric[column] |= json_is_integer(cell);
        }
    }

    for (size_t row = 0; row < json_array_size(rows); row++) {
        int gap = 0;
        for (size_t column = 0; column < columns; column++) {
            const char *text = cell_text(json_array_get(json_array_get(rows, row), column), number);
            int spare = (int)(widths[column] - text_count_characters(text));
            printf("%*s%s", gap + (numeric[column] ? spare : 0), "", text);
            gap = 2 + (numeric[column] ? 0 : spare);
        }
        putchar('\n');
    }
}
