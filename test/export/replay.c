/* Feeds rows of doubles from stdin to the export `unit`, and writes its answers to stdout. */
#include <stdio.h>
#include <string.h>

#include "unit.h"

enum { FLAGS = 3, VALUES = UNIT_MEASURED + UNIT_TRACKED * (UNIT_DERIVATIVES + 1) };

int main(void)
{
    static unit_state state;
    const double size = sizeof state;
    double row[FLAGS + VALUES];

    fwrite(&size, sizeof size, 1, stdout);
    memset(&state, 0x7f, sizeof state); /* init must not count on zeros */
    unit_init(&state);
    while (fread(row, sizeof row, 1, stdin)) {
        unit_real x[VALUES], u[UNIT_INPUTS];
        const unit_real *r = x + UNIT_MEASURED, *derivatives = r + UNIT_TRACKED;
        double answer[4 + UNIT_INPUTS] = {0};

        for (int i = 0; i < VALUES; i++)
            x[i] = (unit_real)row[FLAGS + i];
        if (row[0] != 0)
            unit_reset(&state);
        answer[0] = unit_step(&state, x, row[1] != 0 ? r : NULL, row[2] != 0 ? derivatives : NULL, u);
        answer[1] = unit_settled(&state);
        answer[2] = state.notes;
        answer[3] = (double)unit_inertia(&state, 0);
        for (int i = 0; i < UNIT_INPUTS; i++)
            answer[4 + i] = (double)u[i];
        fwrite(answer, sizeof answer, 1, stdout);
    }
    return 0;
}
