/* Whether a motion has ended, as in control/arrival.py.
 * A plant that only passes through the band has not arrived, so two earlier states count too. */
#ifndef MFR_ARRIVAL_H
#define MFR_ARRIVAL_H

#include "numbers.h"

static inline void start_arrival(struct mfr_arrival *arrival, const struct mfr_design *d,
                                 const real *x)
{
    EACH (i, WATCHED)
        arrival->origin[i] = arrival->older[i] = arrival->newer[i] = x[WATCHED_STATE[i]];
    arrival->waiting = d->arrival.step_takes;
    arrival->due = 0;
}

/* A motion has been asked for, and takes at least so many steps more. */
static inline void expect_arrival(struct mfr_arrival *arrival, int steps)
{
    if (arrival->waiting < 0)
        copy(arrival->origin, arrival->newer, WATCHED);
    arrival->waiting = steps;
}

static inline void step_arrival(struct mfr_arrival *arrival, const struct mfr_design *d,
                                const real *x)
{
    if (arrival->waiting >= 0)
        arrival->waiting--;
    if (arrival->due-- > 0)
        return;
    arrival->due = d->arrival.every - 1;
    EACH (i, WATCHED) {
        arrival->older[i] = arrival->newer[i];
        arrival->newer[i] = x[WATCHED_STATE[i]];
    }
}

static inline int has_arrived(const struct mfr_arrival *arrival, const struct mfr_design *d,
                              const real *x, const real *goal)
{
    real size = 0;

    EACH (i, WATCHED)
        size = greater(size, ABS(goal[WATCHED_STATE[i]] - arrival->origin[i]));
    EACH (i, WATCHED) {
        const real end = goal[WATCHED_STATE[i]];
        const real band = greater(d->arrival.tolerance[i], d->arrival.share * size);
        const real before = greater(ABS(arrival->newer[i] - end), ABS(arrival->older[i] - end));
        if (greater(ABS(x[WATCHED_STATE[i]] - end), before) > band)
            return 0;
    }
    return arrival->waiting < 0;
}

#endif
