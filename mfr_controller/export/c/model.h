/* The model and its limits, as in plant/sampling.py and control/limits.py. */
#ifndef MFR_MODEL_H
#define MFR_MODEL_H

#include "numbers.h"

/* Add to `sum` what the model adds to z in one step. */
UNROLLED void add_change(const struct mfr_design *d, real *sum, const real *z, const real *u)
{
    ADD_PRODUCT(sum, d->model.change, z);
    ADD_PRODUCT(sum, d->model.input, u);
}

/* Give the change of x that the model predicts for a step with this input, after that one. */
UNROLLED void predict_change(const struct mfr_design *d, const real *x, const real *input,
                             const real *before, real *change)
{
    real z[SIZE], sum[SIZE] = {0};

    copy(z, x, STATES);
    copy(z + STATES, before, SIZE - STATES);
    add_change(d, sum, z, input);
    copy(change, sum, STATES);
}

/* Give the w of a constant input, such as a load amounts to. */
static inline void find_effect(const struct mfr_design *d, const real *input, real *w)
{
    const real rest[STATES] = {0};
    predict_change(d, rest, input, input, w);
}

/* Note the input of the step that began at past->x, and what the model makes of that step. */
UNROLLED void extend_past(struct mfr_past *past, const struct mfr_design *d, const real *input)
{
    const int delay = DELAY(d);

    for (int j = delay + (SIZE > STATES); j > 0; j--)
        copy(past->inputs[j], past->inputs[j - 1], INPUTS);
    copy(past->inputs[0], input, INPUTS);
    predict_change(d, past->x, past->inputs[delay], past->inputs[delay + 1], past->change);
}

/* Bring u within the limits, and return whether that changed it. */
static inline int limit_command(const struct mfr_design *d, real *u)
{
    const real *low = d->outline.u_min, *high = d->outline.u_max;
    int clipped = 0;

    EACH (i, INPUTS) {
        if (u[i] < low[i] || u[i] > high[i]) {
            u[i] = u[i] < low[i] ? low[i] : high[i];
            clipped = 1;
        }
    }
    return clipped;
}

#endif
