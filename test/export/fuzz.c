/* Loads each design on stdin, after its length, into the running export `unit`, and steps on
 * whatever that leaves. Prints each code. Fails if a refusal changes the state, if a timer cannot
 * keep the period, or if a command leaves its limits or is not finite once it is scaled. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "unit.h"

static unit_state state, before;

static double uniform(void)
{
    static unsigned long long seed = 1;
    seed = seed * 6364136223846793005ULL + 1442695040888963407ULL;
    return (double)(seed >> 11) / 9007199254740992.0;
}

static int runs_safely(void)
{
    const struct unit_outline *limits = &state.design.outline;
    unit_real x[UNIT_STATES] = {0}, r[UNIT_TRACKED * (UNIT_DERIVATIVES + 1)] = {0}, u[UNIT_INPUTS];
    const int kind = (int)(3 * uniform()); /* setpoints, a stream, or one with derivatives */

    if (!((unit_real)1e-6 <= unit_get_period(&state) && unit_get_period(&state) <= 1000))
        return 0;
    if (unit_get_scale(&state, -1) != 0 || unit_get_scale(&state, UNIT_INPUTS) != 0 ||
        unit_inertia(&state, -1) != 1 || unit_inertia(&state, UNIT_INPUTS) != 1)
        return 0;
    for (int k = 0; k < 120; k++) {
        x[0] = uniform() < 0.02 ? (unit_real)NAN : (unit_real)(1e-3 * k * uniform());
        const int asks = kind || uniform() < 0.05;
        for (size_t i = 0; asks && i < sizeof r / sizeof *r; i++)
            r[i] += (unit_real)((kind ? 0.01 : 4) * (uniform() - 0.5));
        const int code = unit_step(&state, x, asks ? r : NULL, kind == 2 ? r + UNIT_TRACKED : NULL, u);
        for (int i = 0; i < UNIT_INPUTS; i++) {
            const unit_real scale = unit_get_scale(&state, i);
            if (scale == 0 || !isfinite(u[i] * scale) || u[i] < limits->u_min[i] ||
                u[i] > limits->u_max[i])
                return 0;
        }
        unit_settled(&state);
        if (uniform() < 0.01)
            unit_miss_cycles(&state, (int)(30 * uniform()));
        if (code > UNIT_NO_STATE && uniform() < 0.2)
            unit_start_from(&state, u);
        unit_get_load(&state, u);
    }
    return 1;
}

int main(void)
{
    uint32_t size;

    unit_init(&state);
    while (fread(&size, sizeof size, 1, stdin)) {
        char *design = malloc(size); /* of just this size, so that a read beyond it is noticed */
        if (fread(design, 1, size, stdin) != size)
            return 1;
        memcpy(&before, &state, sizeof state);
        const int code = unit_load(&state, design, size);
        free(design);
        printf("%d\n", code);
        if (code ? memcmp(&before, &state, sizeof state) != 0 : !runs_safely())
            return 1;
    }
    return 0;
}
