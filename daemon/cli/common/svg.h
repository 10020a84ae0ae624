/* The parts that every SVG drawing has. Positions are in pixels, and any text is escaped. */
#pragma once

#include <stdio.h>

/* Opens the <svg> element, with a white ground and the title at `title_x`. */
void svg_begin(FILE *out, int width, int height, int title_x, const char *title);

void svg_rule(FILE *out, double x1, double y1, double x2, double y2, const char *style);
void svg_text(FILE *out, double x, double y, const char *anchor, const char *text);
