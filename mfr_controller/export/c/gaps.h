/* Standing in for a sample, as in runtime/gap_predictor.py. */
#ifndef MFR_GAPS_H
#define MFR_GAPS_H

#include "law.h"

/* The law's past serves, unless the law fills it in or begins it afresh in mid-move. */
#define OWN_PAST (DELAYED || MFR_HAS_ADAPT)

/* Note the step that the law has just finished, in which it found w. */
static inline void note_recent(mfr_state *state, const struct mfr_design *d, const real *w)
{
    struct mfr_gaps *gaps = &state->gaps;
    const struct mfr_past *now = &state->law.past;

    EACH (i, STATES)
        gaps->loads[gaps->at][i] =
            OWN_PAST ? now->x[i] - gaps->past.x[i] - gaps->past.change[i] : w[i];
    if (OWN_PAST) {
        copy(gaps->past.x, now->x, STATES);
        extend_past(&gaps->past, d, now->inputs[0]);
    }
    gaps->at = gaps->at < LENGTH(gaps->loads) - 1 ? gaps->at + 1 : 0;
    if (gaps->steps < LENGTH(gaps->loads) + DELAY(d) + 2)
        gaps->steps++;
}

/* Predict the next measurement from the model, the inputs sent, and the load seen lately. */
static inline void predict_sample(const mfr_state *state, const struct mfr_design *d, real *y)
{
    const struct mfr_gaps *gaps = &state->gaps;
    const struct mfr_past *past = OWN_PAST ? &gaps->past : &state->law.past;
    const int recent = LENGTH(gaps->loads), known = gaps->steps - DELAY(d) - 2;

    EACH (i, MEASURED) {
        const int j = MEASURED_STATE[i];
        real load = 0;
        for (int age = 1; age <= known; age++)
            load += gaps->loads[(gaps->at + recent - age) % recent][j] / (real)known;
        y[i] = past->x[j] + (past->change[j] + load);
    }
}

#endif
