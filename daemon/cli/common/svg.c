#include "cli/common/svg.h"

static void put_escaped(FILE *out, const char *text)
{
    for (; *text; text++) {
        if (*text == '<' || *text == '>' || *text == '&')
            fprintf(out, "&#%d;", *text);
        else
            fputc(*text, out);
    }
}

void svg_begin(FILE *out, int width, int height, int title_x, const char *title)
{
    fprintf(out,
            "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%d' viewBox='0 0 %d %d' "
            "font-family='sans-serif' font-size='13' fill='#222'>\n<title>",
            width, height, width, height);
    put_escaped(out, title);
    fprintf(out,
            "</title>\n<rect width='100%%' height='100%%' fill='white'/>\n"
            "<text x='%d' y='28' font-size='16'>",
            title_x);
    put_escaped(out, title);
    fputs("</text>\n", out);
}

void svg_rule(FILE *out, double x1, double y1, double x2, double y2, const char *style)
{
    fprintf(out, "<line x1='%.1f' y1='%.1f' x2='%.1f' y2='%.1f' %s/>\n", x1, y1, x2, y2, style);
}

void svg_text(FILE *out, double x, double y, const char *anchor, const char *text)
{
    fprintf(out, "<text x='%.1f' y='%.1f' text-anchor='%s'>", x, y, anchor);
    put_escaped(out, text);
    fputs("</text>\n", out);
}
