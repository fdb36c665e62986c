/* The motion that the law intends, free of noise and loads: a transient on the model alone.
 * It follows control/stages/intended_motion.py. */
#ifndef MFR_INTENDED_H
#define MFR_INTENDED_H

#include "transient.h"

#define INTENDS(d) (HAS_FRICTION(d) || ADAPTS(d))

static inline void start_intended(mfr_state *state, const struct mfr_design *d, const real *x,
                                  const real *held)
{
    struct mfr_intended *intended = &state->intended;

    copy(intended->z, x, STATES);
    copy(intended->z + STATES, held, SIZE - STATES);
    for (int j = 0; j < DELAY(d); j++) {
        real change[SIZE] = {0};
        copy(intended->coming[j], intended->z, STATES);
        add_change(d, change, intended->z, held);
        EACH (i, SIZE)
            intended->z[i] += change[i];
    }
    start_transient(&state->transients[MFR_HAS_INTENDED], intended->z);
}

/* Take one step towards the target, with an input between these bounds. */
static inline void step_intended(mfr_state *state, const struct mfr_design *d, const real *low,
                                 const real *high)
{
    struct mfr_intended *intended = &state->intended;
    struct mfr_transient *transient = &state->transients[MFR_HAS_INTENDED];
    real sum[INPUTS], input[INPUTS], excess[INPUTS];

    if (state->target.begins_plan)
        start_transient(transient, intended->z);
    step_transient(transient, d, &state->target, sum, input);
    EACH (i, INPUTS) {
        const real wanted = state->target.u[i] + input[i];
        intended->u[i] = clip(wanted, low[i], high[i]);
        excess[i] = intended->u[i] - wanted;
    }
    note_excess(transient, d, excess);

    for (int j = 1; j <= DELAY(d); j++)
        copy(intended->coming[j - 1], j < DELAY(d) ? intended->coming[j] : intended->z, STATES);
    intend_next(transient, d, intended->z);
}

#endif
