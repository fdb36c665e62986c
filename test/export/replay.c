/* Feeds rows of doubles from stdin to the export `unit`, and writes its answers to stdout.
 * The arguments are design files, which a row may ask to load. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "unit.h"

enum { ACTION, ARGUMENT, HAS_R, HAS_DERIVATIVES, FLAGS };
enum { NOTHING, RESET, LOAD, START_FROM, MISS };
enum { VALUES = UNIT_MEASURED + UNIT_TRACKED * (UNIT_DERIVATIVES + 1), MOST_BYTES = 1 << 20 };

static unit_state state;

/* The bytes are at an odd address, and are gone before the next step. */
static int load(const char *path)
{
    FILE *file = fopen(path, "rb");
    char *buffer = malloc(MOST_BYTES + 1);
    const size_t size = fread(buffer + 1, 1, MOST_BYTES, file);
    const int code = unit_load(&state, buffer + 1, size);

    memset(buffer, 0xff, size + 1);
    free(buffer);
    fclose(file);
    return code;
}

int main(int count, char **files)
{
    const double size = sizeof state;
    double row[FLAGS + VALUES];

    fwrite(&size, sizeof size, 1, stdout);
    memset(&state, 0x7f, sizeof state); /* init must not count on zeros */
    unit_init(&state);
    while (fread(row, sizeof row, 1, stdin)) {
        unit_real x[VALUES], u[UNIT_INPUTS], target[UNIT_STATES] = {0}, held[UNIT_INPUTS] = {0};
        const unit_real *r = x + UNIT_MEASURED, *derivatives = r + UNIT_TRACKED;
        int refusal = 0;

        for (int i = 0; i < VALUES; i++)
            x[i] = (unit_real)row[FLAGS + i];
        for (int i = 0; i < UNIT_INPUTS; i++)
            u[i] = (unit_real)row[ARGUMENT];
        if (row[ACTION] == RESET)
            unit_reset(&state);
        if (row[ACTION] == LOAD && row[ARGUMENT] < count)
            refusal = load(files[(int)row[ARGUMENT]]);
        if (row[ACTION] == START_FROM)
            unit_start_from(&state, u);
        if (row[ACTION] == MISS)
            unit_miss_cycles(&state, (int)row[ARGUMENT]);
        const int code = unit_step(&state, x, row[HAS_R] != 0 ? r : NULL,
                                   row[HAS_DERIVATIVES] != 0 ? derivatives : NULL, u);
        unit_get_target(&state, target);
        unit_get_load(&state, held);
        const unit_real answers[] = {
            (unit_real)code, (unit_real)unit_settled(&state), (unit_real)state.notes,
            (unit_real)refusal, unit_inertia(&state, 0), target[0], held[0],
            unit_get_period(&state), unit_get_scale(&state, 0)};
        const size_t given = sizeof answers / sizeof *answers;
        for (size_t i = 0; i < given + UNIT_INPUTS; i++) {
            const double answer = (double)(i < given ? answers[i] : u[i - given]);
            fwrite(&answer, sizeof answer, 1, stdout);
        }
    }
    return 0;
}
