/* Where the plant can rest, as in motion/steady_states.py. */
#ifndef MFR_STEADY_STATES_H
#define MFR_STEADY_STATES_H

#include "numbers.h"

/* Give the z and the input at which the plant rests at a reference. */
static inline void find_rest(const struct mfr_design *d, const real *reference, real *z, real *u)
{
    clear(z, SIZE);
    clear(u, INPUTS);
    ADD_PRODUCT(z, d->steady.state, reference);
    ADD_PRODUCT(u, d->steady.input, reference);
}

/* Change a reference into the closest one that can be held. */
static inline void move_to_nearest_rest(const struct mfr_design *d, real *reference)
{
    real nearest[TRACKED] = {0};

    if (d->steady.dependent) {
        ADD_PRODUCT(nearest, d->steady.nearest, reference);
        copy(reference, nearest, TRACKED);
    }
}

/* Give the reference that can be held and is closest to the state x. */
static inline void find_reference(const struct mfr_design *d, const real *x, real *reference)
{
    EACH (i, TRACKED)
        reference[i] = x[WATCHED_STATE[i]];
    move_to_nearest_rest(d, reference);
}

/* Return whether the tracked states can all rest at these values. */
static inline int can_rest(const struct mfr_design *d, const real *reference)
{
    real nearest[TRACKED], miss = 0, size = 0;

    if (!d->steady.dependent)
        return 1;
    copy(nearest, reference, TRACKED);
    move_to_nearest_rest(d, nearest);
    EACH (i, TRACKED) {
        const real off = (nearest[i] - reference[i]) / d->steady.scale[i];
        const real value = reference[i] / d->steady.scale[i];
        miss += off * off;
        size += value * value;
    }
    return miss <= ROUND_OFF * ROUND_OFF * size;
}

#endif
