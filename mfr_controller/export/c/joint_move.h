/* A planned move of independent joints, as in motion/joint_move.py.
 * Each follows a profile, stretched to the slowest joint's time or to the stated one. */
#ifndef MFR_JOINT_MOVE_H
#define MFR_JOINT_MOVE_H

#include "stretch.h"
#include "model.h"

/* Plan from z to `end`, with inputs from `low` to `high` and each joint so much heavier than its
 * model. Return 0 unless those inputs move each joint both ways. */
static inline int start_joint_plan(struct mfr_joint_plan *plan, const struct mfr_design *d,
                                   const real *z, const real *end, const real *low,
                                   const real *high, const real *inertia, int replaces)
{
    const real share = d->plan.input_share;
    real x[STATES] = {0}, shedding[INPUTS];
    const real stated = d->plan.stated_time - plan->spent * d->model.dt;
    real duration = stated;

    EACH (i, INPUTS)
        if (low[i] >= 0 || high[i] <= 0)
            return 0;
    ADD_PRODUCT(x, d->plan.at_switch, z);
    EACH (i, INPUTS) {
        const struct mfr_joint_design *joint = &d->plan.joints[i];
        const struct mfr_wiring *wiring = &d->outline.wiring[i];
        struct mfr_profile *profile = &plan->profiles[i];
        const real one = joint->gain * low[i], other = joint->gain * high[i];

        shedding[i] = replaces ? profile->shedding : ENDLESS;
        profile->damping = joint->damping / inertia[i];
        profile->help = share * profile->damping;
        profile->drive[0] = -share * lesser(one, other);
        profile->drive[1] = share * greater(one, other);
        start_profile(profile, joint, end[wiring->position] - x[wiring->position],
                      x[wiring->velocity], stated);
        duration = greater(duration, profile->duration);
    }
    EACH (i, INPUTS)
        stretch_profile(&plan->profiles[i], &d->plan.joints[i], duration, shedding[i]);
    copy(plan->z, z, SIZE);
    clear(plan->lost, SIZE);
    return 1;
}

/* Give the state and the input of the next step. Return 0 once the move has arrived. */
static inline int step_joint_plan(struct mfr_joint_plan *plan, const struct mfr_design *d, real *z,
                                  real *u)
{
    real change[SIZE] = {0};
    int arrived = 1;

    EACH (i, INPUTS)
        arrived &= has_landed(&plan->profiles[i], &d->plan.joints[i]);
    if (arrived)
        return 0;
    EACH (i, INPUTS)
        u[i] = step_profile(&plan->profiles[i], &d->plan.joints[i]);
    plan->spent += 1;

    copy(z, plan->z, SIZE);
    add_change(d, change, z, u);
    EACH (i, SIZE)
        add_exactly(&plan->z[i], &plan->lost[i], change[i]);
    return 1;
}

#endif
