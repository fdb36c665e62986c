/* Shafts that stand still, as in control/stages/standstill.py. */
#ifndef MFR_STANDSTILL_H
#define MFR_STANDSTILL_H

#include "model.h"

/* Once the shaft has rested in the band for a while, keep its mean command of that time. */
static inline real rest_in_band(struct mfr_shaft *shaft, int steps, real command, int rests)
{
    if (!rests) {
        shaft->resting = 0;
        return command;
    }
    if (shaft->resting >= steps)
        return shaft->mean;
    shaft->resting++;
    shaft->mean += (command - shaft->mean) / (real)shaft->resting;
    return command;
}

/* Limit the command once it has pushed for a while in vain, and return whether that was so. */
static inline int limit_stall(struct mfr_shaft *shaft, const struct mfr_standstill_design *all,
                              const struct mfr_shaft_design *design, real *command)
{
    if (ABS(shaft->speed) > design->stalled_below) {
        shaft->pushing = 0;
        return 0;
    }
    const real limited =
        clip(*command, design->idle - design->stall_input, design->idle + design->stall_input);
    if (limited == *command) { /* counting down keeps one noisy step from lifting the limit */
        shaft->pushing -= shaft->pushing > 0;
        return 0;
    }
    shaft->pushing += 2;
    if (shaft->pushing > all->most_pushing)
        shaft->pushing = all->most_pushing;
    if (shaft->pushing <= all->steps)
        return 0;
    *command = limited;
    return 1;
}

/* Change the commands of the shafts that stand still. Return whether one of them is stalled. */
static inline int step_standstill(mfr_state *state, const struct mfr_design *d, const real *x,
                                  real *u)
{
    const int steps = d->standstill.steps;
    int stalled = 0;

    EACH (i, INPUTS) {
        struct mfr_shaft *shaft = &state->shafts[i];
        const struct mfr_shaft_design *design = &d->standstill.shafts[i];
        const struct mfr_wiring *wiring = &d->outline.wiring[i];

        shaft->speed += (x[wiring->shaft] - shaft->speed) * 2 / (real)(steps + 1);
        if (design->deadband > 0) {
            const real error = ABS(x[wiring->banded] - state->target.z[wiring->banded]);
            const int rests = !state->target.moving && error <= design->deadband &&
                              ABS(shaft->speed) <= design->resting_below;
            u[i] = rest_in_band(shaft, steps, u[i], rests);
        }
        stalled |= limit_stall(shaft, &d->standstill, design, &u[i]);
    }
    limit_command(d, u);
    return stalled;
}

#endif
