/* Which references the limits allow, as in control/reach.py and runtime/protection.py. */
#ifndef MFR_REACH_H
#define MFR_REACH_H

#include "steady_states.h"

#define SMALL_COMMAND REAL(1e-3) /* the round-off of this is allowed at a limit of zero */
#define MOST_HALVINGS 80

/* Return whether holding a reference keeps the controller's limits. */
static inline int is_within_reach(const struct mfr_design *d, const real *reference)
{
    real z[SIZE], u[INPUTS];

    if (!d->steady.limits_inputs && !d->steady.limits_states)
        return 1;
    find_rest(d, reference, z, u);
    const real tiny = ROUND_OFF * peak(z, STATES);
    for (int i = 0; d->steady.limits_inputs && i < INPUTS; i++) {
        const real low = d->outline.u_min[i], high = d->outline.u_max[i];
        const real velocity = z[d->outline.wiring[i].rubbing];
        real command = u[i] - d->model.offset[i];
        if (ABS(velocity) > tiny)
            command += sign_of(velocity) * d->friction[i].level;
        const real slack = ROUND_OFF * lesser(ABS(command) + SMALL_COMMAND, high - low);
        if (!(low - slack <= command && command <= high + slack))
            return 0;
    }
    EACH (i, STATES)
        if (z[i] < d->plan.x_min[i] - tiny || z[i] > d->plan.x_max[i] + tiny)
            return 0;
    return 1;
}

/* Scale the speeds of a reference down as little as lets the plant hold it, or return 0. If the
 * plant cannot stand still either, they are drawn towards those of the present reference. */
static inline int reduce_speeds(const struct mfr_design *d, real *reference, const real *present)
{
    real base[TRACKED], tried[TRACKED], low = 0, high = 1;

    EACH (i, TRACKED)
        base[i] = d->steady.is_position[i] ? reference[i] : 0;
    if (!is_within_reach(d, base)) {
        EACH (i, TRACKED)
            base[i] = d->steady.is_position[i] ? reference[i] : present[i];
        if (!is_within_reach(d, base))
            return 0;
    }
    for (int tries = 0; tries < MOST_HALVINGS && high - low > ROUND_OFF * high; tries++) {
        const real middle = (low + high) / 2;
        EACH (i, TRACKED)
            tried[i] = base[i] + middle * (reference[i] - base[i]);
        if (is_within_reach(d, tried))
            low = middle;
        else
            high = middle;
    }
    EACH (i, TRACKED)
        reference[i] = base[i] + low * (reference[i] - base[i]);
    move_to_nearest_rest(d, reference);
    return 1;
}

/* Return whether the rest at a reference lies within safety.x_min and safety.x_max. */
static inline int is_within_bounds(const struct mfr_design *d, const real *reference)
{
    real z[SIZE], u[INPUTS];

    find_rest(d, reference, z, u);
    const real tiny = ROUND_OFF * peak(z, STATES);
    EACH (i, MEASURED) {
        const real value = z[MEASURED_STATE[i]];
        if (!(d->sensors.low[i] - tiny <= value && value <= d->sensors.high[i] + tiny))
            return 0;
    }
    return 1;
}

/* Return the notes on a reference, which may be changed into one that the plant can hold. */
static inline int judge_reference(const struct mfr_design *d, real *r, const real *present)
{
    if (!all_finite(r, TRACKED) || !can_rest(d, r))
        return MFR_REFERENCE_DROPPED;
    const int within = is_within_reach(d, r);
    if (!within && !reduce_speeds(d, r, present))
        return MFR_REFERENCE_DROPPED;
    if (d->sensors.bounded && !is_within_bounds(d, r))
        return MFR_REFERENCE_DROPPED;
    return within ? 0 : MFR_REFERENCE_REDUCED;
}

#endif
