/* The learning of each joint's inertia, as in control/adaptation/stage.py and joint.py:
 *
 *     command = scale * input + (1 - scale) * damping * v + bias, before friction and limits
 *
 * The scale is the estimated inertia over the model's. Damping does not grow with it, so the second
 * term takes that part back. The bias takes up each change of the scale, so that the command that
 * holds a load does not jump. */
#ifndef MFR_ADAPTATION_H
#define MFR_ADAPTATION_H

#include "launch.h"

#define HOLDING_WINDOWS 2   /* over which the law's input for the load is averaged */
#define SPEED_AGE REAL(1.5) /* steps, of the last differenced speed at the next sample */

/* Return the inertia that a plan should allow for. */
static inline real heaviness(const struct mfr_adaptation *joint)
{
    return greater(joint->scale, joint->found);
}

static inline void note_learnt(const mfr_state *state, struct mfr_learnt *learnt)
{
    EACH (i, INPUTS) {
        const struct mfr_adaptation *joint = &state->adaptation[i];
        learnt[i].inertia = joint->estimator.inertia;
        learnt[i].scale = joint->scale;
        learnt[i].bias = joint->bias;
        learnt[i].holding = joint->holding;
    }
}

/* `held` is the law's input until now. */
static inline void start_adaptation(mfr_state *state, const struct mfr_design *d, int input,
                                    const real *x, real held)
{
    struct mfr_adaptation *joint = &state->adaptation[input];
    const struct mfr_wiring *wiring = &d->outline.wiring[input];
    const struct mfr_learnt *learnt = &state->learnt[input];

    CLEAR(*joint);
    joint->scale = joint->planned_for = learnt->inertia;
    if (state->last_load.known) {
        joint->holding = learnt->holding;
        joint->bias = learnt->bias + (learnt->scale - learnt->inertia) * learnt->holding;
    }
    joint->speed = x[wiring->velocity];
    if (wiring->position >= 0)
        joint->position = x[wiring->position] - joint->speed * d->model.dt;

    const real damping = d->adapted[input].damping * joint->speed;
    const real force = joint->scale * (held - damping) + joint->bias;
    for (int j = 0; j < DELAY(d) + 3; j++)
        joint->commands[j] = force + damping;
    start_estimator(&joint->estimator, force, joint->scale);
}

/* Keep the fit of a move's launch running. `slip` is the measured speed less the intended one. */
static inline void follow_launch(struct mfr_adaptation *joint,
                                 const struct mfr_adapted_design *design, real slip,
                                 real acceleration, real force)
{
    const struct mfr_estimator *estimator = &joint->estimator;

    joint->found = 0;
    if (estimator->began) {
        start_launch(&joint->launch, estimator, &design->estimator, slip * design->per_change,
                     (estimator->load - joint->bias) / joint->scale);
        joint->planned_for = estimator->inertia;
    } else if (joint->launch.running && joint->launch.count < design->estimator.steps) {
        joint->found = update_launch(&joint->launch, acceleration, force, joint->planned_for,
                                     estimator->inertia);
    } else {
        joint->launch.running = 0;
    }
}

/* Learn from a sample, and return the command for the input u that the law wants. The speed was
 * meant to be `now` at the sample, and is meant to be `acting` as this command begins to act. */
static inline real adapt_command(mfr_state *state, const struct mfr_design *d, int input,
                                 const real *x, real u, real now, real acting)
{
    struct mfr_adaptation *joint = &state->adaptation[input];
    struct mfr_estimator *estimator = &joint->estimator;
    const struct mfr_adapted_design *design = &d->adapted[input];
    const struct mfr_wiring *wiring = &d->outline.wiring[input];
    const real intended = state->intended.u[input];
    const real intended_speed = (acting + state->intended.z[wiring->velocity]) / 2;
    const int plans = state->target.begins_plan && state->target.moving;
    real speed = x[wiring->velocity], force = 0;

    if (wiring->position >= 0) { /* a measured or observed velocity may lag, or lean on the model */
        speed = (x[wiring->position] - joint->position) / d->model.dt;
        joint->position = x[wiring->position];
    }
    const real mean = (speed + joint->speed) / 2;
    const real acceleration = (speed - joint->speed) * design->per_change;
    EACH (j, 3)
        force += design->weights[j] * joint->commands[2 - j];
    force -= design->damping * mean + design->friction * sign_of(mean);
    joint->speed = speed;

    if (plans)
        joint->planned_for = estimator->inertia;
    update_estimator(estimator, &design->estimator, acceleration, force, mean,
                     intended - design->damping * intended_speed, joint->side,
                     plans && !joint->was_moving);
    joint->was_moving = state->target.moving;
    if (REPLANS(d))
        follow_launch(joint, design, speed - now, acceleration, force);

    /* During a move, the law's feedback is mostly the scale's error, and not the load. */
    joint->holding += (u - intended + joint->clipped - joint->holding) *
                      design->estimator.per_window / HOLDING_WINDOWS;
    joint->bias += (joint->scale - estimator->scale) * joint->holding;
    joint->scale = estimator->scale;

    const real damping = design->damping * (intended_speed + x[wiring->velocity] - now);
    return joint->scale * u + (1 - joint->scale) * damping + joint->bias;
}

/* Note the commands that were sent, and turn their excess into that of the law's input. */
static inline void note_commands(mfr_state *state, const struct mfr_design *d, const real *u,
                                 real *excess)
{
    EACH (i, INPUTS) {
        struct mfr_adaptation *joint = &state->adaptation[i];
        real newer = u[i] + d->model.offset[i];

        for (int j = DELAY(d) + 2; j >= 0; j--) {
            const real older = joint->commands[j];
            joint->commands[j] = newer;
            newer = older;
        }
        joint->side = (u[i] >= d->outline.u_max[i]) - (u[i] <= d->outline.u_min[i]);
        joint->clipped = excess[i] /= joint->scale;
    }
}

/* Take what the launch has found. Return the law's last input, and give the speed by now. */
static inline real restart_joint(mfr_state *state, const struct mfr_design *d, int input,
                                 real *speed)
{
    struct mfr_adaptation *joint = &state->adaptation[input];
    struct mfr_estimator *estimator = &joint->estimator;
    const struct mfr_adapted_design *design = &d->adapted[input];
    const real load = joint->launch.running ? estimator->load : recent_force(estimator);
    const real doubt = joint->launch.doubt, found = joint->found;

    joint->holding =
        joint->launch.running ? joint->launch.holding : (load - joint->bias) / joint->scale;
    if (found > 0) { /* a surer fit of the estimator's, which agrees with it, is better still */
        const int agrees = ABS(estimator->aim - found) < doubt * greater(estimator->aim, found);
        if (agrees && estimator->fresh && estimator->doubt < doubt)
            adopt_estimate(estimator, estimator->aim, lesser(estimator->doubt, MOST_DOUBT));
        else
            adopt_estimate(estimator, found, lesser(doubt, MOST_DOUBT));
        estimator->rising = 1; /* the new plan may accelerate far harder, but it is the same move */
    }
    joint->found = 0;
    joint->scale = estimator->scale;
    joint->bias = load - joint->scale * joint->holding;
    joint->was_moving = 1; /* the new plan goes on with the same launch */

    const real damping = design->damping * joint->speed;
    const real force =
        joint->commands[DELAY(d) + 2] - damping - design->friction * sign_of(joint->speed);
    *speed = joint->speed + SPEED_AGE * (force - load) / (joint->scale * design->per_change);
    return (force - joint->bias) / joint->scale + damping;
}

#endif
