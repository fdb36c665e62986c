/* The source of motion, which gives the law a target for each step, as in motion/generator.py. */
#ifndef MFR_MOTION_H
#define MFR_MOTION_H

#include "arrival.h"
#include "bare_stream.h"
#include "planning.h"

/* Make a reference the goal. Whether to plan is judged at the next step. */
static inline void set_goal(struct mfr_motion *motion, const real *reference)
{
    if (!motion->unjudged) {
        copy(motion->left, motion->goal, TRACKED);
        motion->has_left = !motion->following;
    }
    copy(motion->goal, reference, TRACKED);
    motion->active = motion->unjudged = 1;
    motion->is_bare = motion->following = 0;
}

static inline void go_to(mfr_state *state, const struct mfr_design *d, const real *setpoint)
{
    set_goal(&state->motion, setpoint);
    state->motion.at_setpoint = 1;
    expect_arrival(&state->arrival, d->arrival.step_takes);
}

/* Positions stay where they are, and a motor that is coasting is brought to rest. */
static inline void start_motion(mfr_state *state, const struct mfr_design *d, const real *y)
{
    struct mfr_motion *motion = &state->motion;
    real rest[STATES] = {0}, reference[TRACKED];

    ADD_PRODUCT(rest, d->model.rest_near, y);
    find_reference(d, rest, reference);
    go_to(state, d, reference);
    motion->unjudged = d->steady.has_speeds;
    motion->planned = motion->has_left = 0;
    motion->stream.cadence.age = motion->stream.cadence.gap = NEVER;
    motion->bare.cadence = motion->stream.cadence;
}

/* Follow a reference that the plant can hold. `derivatives` may be NULL. */
static inline void aim(mfr_state *state, const struct mfr_design *d, const real *r,
                       const real *derivatives)
{
    struct mfr_motion *motion = &state->motion;
    int moves = 0;

    if (derivatives) {
        extend_stream(motion, d, r, derivatives);
        moves = peak(derivatives, GIVEN * TRACKED) > 0;
    } else if (STREAMS(d)) {
        moves = extend_bare_stream(motion, d, r);
    }
    if (moves) {
        if (motion->at_setpoint)
            expect_arrival(&state->arrival, 0);
        copy(motion->goal, r, TRACKED);
        motion->following = motion->active = 1;
        motion->at_setpoint = motion->unjudged = motion->planned = motion->is_bare = 0;
    } else if (!motion->at_setpoint || !equal(r, motion->goal, TRACKED)) {
        go_to(state, d, r);
    }
}

/* Set the target of a step in which the motion is active. */
static inline void advance_motion(mfr_state *state, const struct mfr_design *d, const real *x)
{
    struct mfr_motion *motion = &state->motion;
    struct mfr_target *target = &state->target;

    target->fresh = target->moving = 1;
    target->follows = 0;
    if (motion->following) {
        if (motion->path.age <= motion->path.lasts) {
            follow_path(&motion->path, d, target);
            return;
        }
        move_to_nearest_rest(d, motion->goal);
        set_goal(motion, motion->goal);
    }
    if (motion->unjudged && PLANS(d) && needs_plan(state, d, x)) {
        begin_move(state, d, x);
        target->begins_plan = 1;
    }
    motion->unjudged = 0;
    if (motion->planned && step_plan(state, d)) {
        target->follows = PLANS_JOINTS(d) && !target->begins_plan;
        return;
    }
    find_rest(d, motion->goal, target->z, target->u);
    target->moving = motion->active = motion->planned = 0;
}

static inline void step_motion(mfr_state *state, const struct mfr_design *d, const real *x)
{
    state->target.fresh = state->target.begins_plan = 0;
    if (state->motion.active)
        advance_motion(state, d, x);
    if (GIVEN > 0)
        age_cadence(&state->motion.stream.cadence);
    if (STREAMS(d))
        age_cadence(&state->motion.bare.cadence);
}

#endif
