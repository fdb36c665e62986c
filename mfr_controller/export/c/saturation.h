/* The saturation timer, as in runtime/protection.py.
 *
 * Sensor noise takes a blocked motor's command off its limit now and then. So a step that is not
 * saturated counts too, as long as the plant has hardly come closer to its target. The count starts
 * again after a while with no saturation, or when the command comes back at its other limit. */
#ifndef MFR_SATURATION_H
#define MFR_SATURATION_H

#include "numbers.h"

#define HARDLY_CLOSER REAL(0.8) /* the share of the way that is still to go */

/* Count so many steps with the last command. Return whether safety.saturation_time is over. */
static inline int saturated_too_long(mfr_state *state, const struct mfr_design *d, int steps)
{
    struct mfr_saturation *timer = &state->saturation;
    real miss[WATCHED], left = 0, before = 0;

    EACH (i, WATCHED) {
        miss[i] = state->target.z[WATCHED_STATE[i]] - state->law.past.x[WATCHED_STATE[i]];
        left += miss[i] * timer->miss[i];
        before += timer->miss[i] * timer->miss[i];
    }
    if (state->saturated) {
        for (int i = 0; timer->free && i < INPUTS; i++)
            if (ABS(state->command[i] - timer->command[i]) >=
                d->outline.u_max[i] - d->outline.u_min[i])
                timer->count = 0;
        timer->count += steps;
        timer->free = 0;
        copy(timer->command, state->command, INPUTS);
        copy(timer->miss, miss, WATCHED);
        return timer->count > d->safety.most_saturated;
    }
    timer->free += steps;
    timer->count += left > HARDLY_CLOSER * before ? steps : -steps;
    if (timer->free > d->safety.most_free || timer->count < 0)
        timer->count = 0;
    return 0;
}

#endif
