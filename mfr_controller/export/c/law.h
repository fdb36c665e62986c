/* The exact law, as in control/laws/exact.py and control/predictor.py:
 *
 *     u = ur - K (p - zr) + the sums over the transient's windows and over the loads' window
 *
 * (zr, ur) is the target, and p the state at which the command will act. A row of the loads' window
 * is w, the change of x in one step that the model did not predict, less the load that was known at
 * the start. */
#ifndef MFR_LAW_H
#define MFR_LAW_H

#include "transient.h"

#define DELAYED (MFR_ROOM_DELAY > 0 || SIZE > STATES)

/* Add p - x to `sum`. */
UNROLLED void add_ahead(const struct mfr_past *past, const struct mfr_design *d, real *sum)
{
    if (DELAYED)
        ADD_PRODUCT(sum, d->law.ahead, past->x);
    for (int j = 0; j < DELAY(d) + (SIZE > STATES); j++)
        ADD_PRODUCT(sum, d->law.in_flight[j], past->inputs[j]);
}

/* `held` was the input until now. `load` has acted all along, or is NULL if none is known. */
static inline void start_law(mfr_state *state, const struct mfr_design *d, const real *x,
                             const real *held, const real *load)
{
    struct mfr_law *law = &state->law;
    real p[SIZE] = {0}, offset[SIZE] = {0};

    copy(law->past.x, x, STATES);
    for (int j = 0; j < DELAY(d) + 2; j++)
        copy(law->past.inputs[j], held, INPUTS);
    EACH (i, STATES) {
        law->first_load[i] = load ? load[i] : 0;
        law->past.change[i] = -law->first_load[i]; /* so that the first w is that load */
        law->old_total[i] = law->new_total[i] = 0;
    }
    clear(law->first_input, INPUTS);
    ADD_PRODUCT(law->first_input, d->law.load_input, law->first_load);
    law->knew_load = load != NULL;
    law->first = 1;
    clear_window(WINDOW(law->loads));

    copy(p, x, STATES);
    add_ahead(&law->past, d, p);
    start_transient(state->transients, p);
    ADD_PRODUCT(offset, d->law.load_offset, law->first_load);
    EACH (i, SIZE)
        state->transients->drift[i] = -offset[i];
}

/* Take the next state. Give its w, and the input that the law wants. */
static inline void step_law(mfr_state *state, const struct mfr_design *d, const real *x, real *w,
                            real *wanted)
{
    struct mfr_law *law = &state->law;
    const struct mfr_target *target = &state->target;
    real row[STATES], error[SIZE], intended[INPUTS];

    step_transient(state->transients, d, target, wanted, intended);
    /* Differences come first, so that a large position costs no digits. */
    EACH (i, STATES) {
        w[i] = x[i] - law->past.x[i] - law->past.change[i];
        row[i] = w[i] - law->first_load[i];
        law->new_total[i] += row[i];
        law->past.x[i] = x[i];
    }
    EACH (i, SIZE)
        error[i] = (i < STATES ? x[i] : 0) - target->z[i];
    add_ahead(&law->past, d, error);
    law->first = 0;

    for (int i = 0; law->loads.ring.full && i < STATES; i++)
        law->old_total[i] -= law->loads.rows[law->loads.ring.at][i];
    sum_window(WINDOW(law->loads), LASTING, &d->outline.loads, d->law.loads, row, wanted);
    if (law->loads.ring.at == 0) {
        copy(law->old_total, law->new_total, STATES);
        clear(law->new_total, STATES);
    }

    ADD_PRODUCT(wanted, d->law.feedback, error);
    EACH (i, INPUTS)
        wanted[i] += target->u[i] + law->first_input[i];
}

/* Finish the step with the input that was sent, which is wanted + excess. */
static inline void apply_law(mfr_state *state, const struct mfr_design *d, const real *wanted,
                             const real *excess)
{
    real input[INPUTS];

    EACH (i, INPUTS)
        input[i] = wanted[i] + excess[i];
    note_excess(state->transients, d, excess);
    extend_past(&state->law.past, d, input);
}

/* Give the mean of w over the window. */
static inline void average_loads(const struct mfr_law *law, const struct mfr_design *d, real *load)
{
    const struct mfr_ring *ring = &law->loads.ring;
    const int count = law->knew_load || ring->full ? d->outline.loads.steps : ring->at;

    copy(load, law->first_load, STATES);
    for (int i = 0; count && i < STATES; i++)
        load[i] += (law->old_total[i] + law->new_total[i]) / (real)count;
}

/* Give the law's input that holds that load. */
static inline void find_holding(const struct mfr_law *law, const struct mfr_design *d, real *input)
{
    real load[STATES];

    average_loads(law, d, load);
    clear(input, INPUTS);
    ADD_PRODUCT(input, d->model.holding_by_load, load);
}

#endif
