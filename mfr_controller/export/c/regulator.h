/* One run of control, as in control/regulator.py and runtime/bumpless.py. */
#ifndef MFR_REGULATOR_H
#define MFR_REGULATOR_H

#include "gaps.h"
#include "last_load.h"
#include "references.h"
#include "standstill.h"

/* Start every part from a measurement, and from the load that the last run left. */
static inline void start_regulator(mfr_state *state, const struct mfr_design *d, const real *y)
{
    const struct mfr_last_load *last = &state->last_load;
    const int rests = is_held(state, d);
    real x[STATES] = {0}, held[INPUTS], meant[STATES], moving[INPUTS];

    EACH (i, INPUTS)
        held[i] = rests ? last->held[i] : d->outline.safe_command[i] + d->model.offset[i];
    ADD_PRODUCT(x, d->model.rest_near, y);
    EACH (i, MEASURED)
        x[MEASURED_STATE[i]] = y[i];
    if (OBSERVES) {
        start_observer(&state->observer, x);
        if (rests)
            assume_rest(&state->observer, d, y, held, x);
    }
    copy(meant, x, STATES);
    copy(moving, held, INPUTS);
    if (last->given)
        explain_command(state, d, meant, moving);
    start_law(state, d, x, held, last->known ? last->kept.load : NULL);
    if (INTENDS(d))
        start_intended(state, d, meant, moving);
    for (int i = 0; ADAPTS(d) && i < INPUTS; i++)
        start_adaptation(state, d, i, x, held[i]);
    CLEAR(state->coulomb);
    CLEAR(state->shafts);
    CLEAR(state->gaps);
    if (TRACKS) {
        start_motion(state, d, y);
        start_references(state, d);
    }
    start_arrival(&state->arrival, d, x);
}

/* Take one step on a measurement, and set the command. While samples are missing, the last command
 * stays and the law only learns of it. Return 0 if no finite command follows. */
static inline int step_regulator(mfr_state *state, const struct mfr_design *d, const real *y)
{
    real x[STATES], w[STATES], wanted[INPUTS], asked[INPUTS], command[INPUTS], excess[INPUTS];

    copy(x, state->law.past.x, STATES);
    EACH (i, MEASURED)
        x[MEASURED_STATE[i]] = y[i];
    if (OBSERVES && !state->law.first)
        observe(&state->observer, d, &state->law.past, y, x);

    if (REPLANS(d) && is_outgrown(state, d))
        plan_again(state, d, x);
    if (TRACKS)
        step_motion(state, d, x);
    else
        state->target.fresh = state->law.first; /* it is always zero */
    step_arrival(&state->arrival, d, x);
    step_law(state, d, x, w, wanted);

    copy(asked, wanted, INPUTS);
    feed_forward(state, d, x, asked);
    if (!all_finite(asked, INPUTS))
        return 0;
    copy(command, asked, INPUTS);
    state->saturated = limit_command(d, command);
    if (d->standstill.steps) {
        state->stalled = step_standstill(state, d, x, command);
        if (!all_finite(command, INPUTS))
            return 0;
    }
    if (!state->missed)
        copy(state->command, command, INPUTS);

    /* The law learns of every change to its command, so that it does not wind up. */
    EACH (i, INPUTS)
        excess[i] = state->command[i] - asked[i];
    if (ADAPTS(d))
        note_commands(state, d, state->command, excess);
    apply_law(state, d, wanted, excess);
    note_recent(state, d, w);
    keep_notes(state, d);
    return 1;
}

#endif
