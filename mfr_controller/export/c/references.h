/* Taking references, as in runtime/references.py and runtime/bumpless.py. */
#ifndef MFR_REFERENCES_H
#define MFR_REFERENCES_H

#include "motion.h"
#include "reach.h"

/* Judge a reference. Follow it from this step on, or keep it until control starts, or drop it. */
static inline void take_new_reference(mfr_state *state, const struct mfr_design *d, const real *r,
                                      const real *derivatives)
{
    struct mfr_references *references = &state->references;
    real goal[TRACKED];

    copy(goal, r, TRACKED);
    copy(references->asked, r, TRACKED);
    references->has_asked = 1;
    references->judged = state->running && !derivatives && !STREAMS(d);
    references->verdict = judge_reference(d, goal, state->motion.goal);
    if (derivatives && !all_finite(derivatives, GIVEN * TRACKED))
        references->verdict = MFR_REFERENCE_DROPPED;
    if (references->verdict == MFR_REFERENCE_DROPPED)
        return;
    if (state->running) {
        aim(state, d, goal, references->verdict ? NULL : derivatives);
        return;
    }
    copy(references->waiting, r, TRACKED);
    if (derivatives)
        copy(references->waiting + TRACKED, derivatives, GIVEN * TRACKED);
    references->waiting_rows = derivatives ? 1 + GIVEN : 1;
}

static inline void take_reference(mfr_state *state, const struct mfr_design *d, const real *r,
                                  const real *derivatives)
{
    struct mfr_references *references = &state->references;

    if (derivatives || !references->judged || !equal(r, references->asked, TRACKED))
        take_new_reference(state, d, r, derivatives);
    state->notes |= references->verdict;
    if (references->verdict != MFR_REFERENCE_DROPPED)
        references->patience = d->safety.patience;
}

/* Control has started afresh, so give it the reference that was waiting. */
static inline void start_references(mfr_state *state, const struct mfr_design *d)
{
    struct mfr_references *references = &state->references;
    const int rows = references->patience ? references->waiting_rows : 0;
    real *r = references->waiting;

    references->patience = rows ? d->safety.patience : -1;
    references->waiting_rows = references->judged = 0;
    if (!rows)
        return;
    const int verdict = judge_reference(d, r, state->motion.goal);
    if (verdict != MFR_REFERENCE_DROPPED)
        aim(state, d, r, GIVEN > 0 && rows > 1 && !verdict ? r + TRACKED : NULL);
}

static inline void await_reference(struct mfr_references *references, int steps)
{
    if (references->patience > 0)
        references->patience = references->patience > steps ? references->patience - steps : 0;
}

/* The next reference is overdue: end any lasting motion, under control. */
static inline void come_to_rest(mfr_state *state, const struct mfr_design *d)
{
    real rest[TRACKED];

    state->references.patience = -1;
    state->references.judged = 0;
    EACH (i, TRACKED)
        rest[i] = d->steady.is_position[i] ? state->motion.goal[i] : 0;
    if (equal(rest, state->motion.goal, TRACKED))
        return;
    move_to_nearest_rest(d, rest);
    go_to(state, d, rest);
}

#endif
