/* Which steps of the setpoint are planned, and from where, as in motion/generator.py,
 * motion/overshoot.py and control/regulator.py. */
#ifndef MFR_PLANNING_H
#define MFR_PLANNING_H

#include "governor.h"
#include "joint_move.h"
#include "law.h"
#include "observer.h"
#include "stages.h"

/* Damping brakes a heavier joint less than the model, so any of its steps that clips is planned. */
#define HEAVY REAL(1.2)

static inline int is_harmless(const mfr_state *state, const struct mfr_design *d, const real *step)
{
    const struct mfr_safe_steps *safe = &d->plan.usual;
    real heavier[TRACKED], total = 0;

    EACH (i, TRACKED) {
        const int input = ADAPTS(d) ? d->outline.driven_by[i] : -1;
        heavier[i] = input < 0 ? 1 : greater(heaviness(&state->adaptation[input]), 1);
        if (heavier[i] > HEAVY)
            safe = &d->plan.heavy;
    }
    EACH (i, TRACKED) {
        const real share = heavier[i] * ABS(step[i]) / (step[i] > 0 ? safe->up[i] : safe->down[i]);
        total = safe->independent ? greater(total, share) : total + share;
    }
    return total <= 1;
}

/* A step needs no plan if it is harmless from the last setpoint, or from where the plant is. */
static inline int needs_plan(mfr_state *state, const struct mfr_design *d, const real *x)
{
    struct mfr_motion *motion = &state->motion;
    const int must = d->plan.always || motion->planned || motion->must_plan;

    motion->must_plan = 0;
    for (int from_left = motion->has_left; !must && from_left >= 0; from_left--) {
        EACH (i, TRACKED)
            motion->step[i] = motion->goal[i] - (from_left ? motion->left[i] : x[WATCHED_STATE[i]]);
        motion->is_bare = is_harmless(state, d, motion->step);
        if (motion->is_bare)
            return 0;
    }
    return 1;
}

/* Plan from where the law meant the plant to be, with the input that the load leaves. */
static inline void begin_move(mfr_state *state, const struct mfr_design *d, const real *x)
{
    struct mfr_motion *motion = &state->motion;
    struct mfr_transient *transient = state->transients;
    real z[SIZE], end[SIZE], input[INPUTS], taken[INPUTS], low[INPUTS], high[INPUTS],
        inertia[INPUTS];

    copy(z, REPLANS(d) ? state->intended.z : transient->last, SIZE);
    if (!state->law.first) {
        intend_next(transient, d, z);
        start_transient(transient, z);
    }
    find_rest(d, motion->goal, end, input);
    find_holding(&state->law, d, taken);
    find_room(state, d, x, end, taken, low, high);
    if (PLANS_JOINTS(d)) {
        EACH (i, INPUTS)
            inertia[i] = ADAPTS(d) ? heaviness(&state->adaptation[i]) : 1;
        if (!motion->resumes)
            state->plan.joints.spent = 0;
        motion->planned =
            start_joint_plan(&state->plan.joints, d, z, end, low, high, inertia, motion->planned);
    } else if (GOVERNS(d)) {
        start_governor(&state->plan.governor, d, z, motion->goal, low, high, motion->planned);
        motion->planned = 1;
    }
    motion->resumes = 0;
}

/* Set the target to the plan's next step. Return 0 once the move has arrived. */
static inline int step_plan(mfr_state *state, const struct mfr_design *d)
{
    if (PLANS_JOINTS(d))
        return step_joint_plan(&state->plan.joints, d, state->target.z, state->target.u);
    return GOVERNS(d) && step_governor(&state->plan.governor, d, state->target.z, state->target.u);
}

/* Return whether the running move must be planned anew, now that an inertia has been found. */
static inline int is_outgrown(const mfr_state *state, const struct mfr_design *d)
{
    const struct mfr_motion *motion = &state->motion;
    int found = 0;

    EACH (i, INPUTS)
        found |= state->adaptation[i].found > 0;
    return found && (motion->planned || (motion->is_bare && !is_harmless(state, d, motion->step)));
}

/* The law has taken the wrong inertia for a load. So it starts afresh in mid-move, from the load
 * that it had before the move. */
static inline void plan_again(mfr_state *state, const struct mfr_design *d, real *x)
{
    struct mfr_motion *motion = &state->motion;
    real held[INPUTS], against[INPUTS], moving[INPUTS], load[STATES];

    EACH (i, INPUTS) {
        real speed;
        held[i] = restart_joint(state, d, i, &speed);
        against[i] = -state->adaptation[i].holding;
        moving[i] = held[i] + against[i];
        for (int j = 0; OBSERVES && j < HIDDEN; j++) /* the observer leant on the wrong inertia */
            if (HIDDEN_STATE[j] == d->outline.wiring[i].velocity)
                x[HIDDEN_STATE[j]] = speed;
    }
    start_intended(state, d, x, moving);
    if (OBSERVES) {
        start_observer(&state->observer, x);
        for (int i = STATES; i < GUESSED; i++)
            state->observer.guess[i] = against[i - STATES];
    }
    find_effect(d, against, load);
    start_law(state, d, x, held, load);

    motion->resumes = motion->planned && !motion->unjudged;
    motion->active = motion->unjudged = motion->must_plan = 1;
    motion->is_bare = 0;
}

#endif
