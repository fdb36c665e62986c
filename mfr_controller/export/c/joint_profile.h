/* The move of one joint, as in motion/joint_profile.py. */
#ifndef MFR_JOINT_PROFILE_H
#define MFR_JOINT_PROFILE_H

#include "ramps.h"

/* It accelerates, cruises, and brakes along the curve that lands exactly on the goal. */

#define LANDED REAL(MFR_IS_DOUBLE ? 1e-12 : 1e-7) /* the share of a move that may be left */
#define NO_DISTANCE REAL(MFR_IS_DOUBLE ? 1e-200 : 1e-15)
#define BRAKING_SLACK REAL(MFR_IS_DOUBLE ? 1 + 1e-9 : 1.01) /* for the round-off of the curve */

/* Return how the first speed is shed. */
static inline struct stop shed_speed(const struct mfr_profile *profile, real rate)
{
    const struct ramp down = {rate, profile->drive[profile->first_velocity < 0], profile->help};
    return brake(&down, ABS(profile->first_velocity));
}

/* What is left of a move that may first have to stop and come back. */
struct onward {
    real before, distance, velocity; /* `before` is the time of that stop */
};

static inline struct onward find_onward(const struct mfr_profile *profile,
                                        const struct mfr_joint_design *joint, real shedding)
{
    const real velocity = profile->first_velocity;
    const struct onward whole = {0, profile->distance, velocity};

    if (velocity == 0)
        return whole;
    struct stop stop = shed_speed(profile, lesser(shedding, joint->acceleration));
    if (stop.time < joint->dt) { /* any speed takes a step */
        stop.time = joint->dt;
        stop.distance = ABS(velocity) * joint->dt / 2;
    }
    const struct onward back = {
        stop.time, whole.distance - (velocity > 0 ? stop.distance : -stop.distance), 0};
    return back.distance * velocity < 0 ? back : whole;
}

/* Return the duration of the move in continuous time. */
static inline real time_profile(const struct mfr_profile *profile,
                                const struct mfr_joint_design *joint, const struct onward *onward,
                                real rate)
{
    if (onward->distance == 0)
        return onward->before;

    const int forwards = onward->distance > 0;
    const real ahead = profile->drive[forwards], speed = joint->speed[forwards];
    const struct ramp up = {lesser(rate, ahead), ahead, profile->damping};
    const struct ramp down = {rate, profile->drive[!forwards], profile->help};
    return onward->before + time_to_rest(ABS(onward->distance),
                                         lesser(ABS(onward->velocity), speed), speed, &up, &down);
}

/* Return the acceleration with which an even move takes this time, if nothing else limits it. */
static inline real even_rate(real distance, real velocity, real time)
{
    const real coasted = velocity * time, extra = 2 * distance - coasted;
    return (ABS(extra) + SQRT(extra * extra + coasted * coasted)) / (time * time);
}

/* Return the shortest duration, or any that is under `stated`. A gentle move is cheaper to time. */
static inline real time_fastest(const struct mfr_profile *profile,
                                const struct mfr_joint_design *joint, real stated)
{
    const real gentle = lesser(profile->rate, lesser(profile->drive[0], profile->drive[1]));
    struct onward onward = find_onward(profile, joint, gentle);
    const real ample = 2 * even_rate(onward.distance, onward.velocity, stated - onward.before);

    if (stated > onward.before && ample < gentle) {
        const real time = time_profile(profile, joint, &onward, ample);
        if (time < stated)
            return time;
    }
    onward = find_onward(profile, joint, profile->shedding);
    return time_profile(profile, joint, &onward, profile->rate);
}

static inline real faded_time(const struct mfr_joint_design *joint, real damping)
{
    return damping > 0 ? -MATH(expm1)(-damping * joint->dt) / damping : joint->dt;
}

/* The caller has set the profile's drive, damping and help. */
static inline void start_profile(struct mfr_profile *profile, const struct mfr_joint_design *joint,
                                 real distance, real velocity, real stated)
{
    profile->driving_time = faded_time(joint, profile->damping);
    profile->braking_time = faded_time(joint, profile->help);
    profile->distance = distance;
    profile->velocity = velocity;
    /* Round-off in a velocity that is meant to be zero must not decide how the move is timed. */
    profile->first_velocity = ABS(velocity) * joint->dt <= ROUND_OFF * ABS(distance) ? 0 : velocity;
    profile->error = distance - joint->lead * velocity;
    profile->lost = 0;
    profile->tiny = LANDED * (ABS(distance) + ABS(velocity) * joint->dt) + NO_DISTANCE;
    profile->cruise = ENDLESS;
    profile->rate = profile->shedding = joint->acceleration;
    profile->duration = time_fastest(profile, joint, stated);
}

static inline int has_landed(const struct mfr_profile *profile,
                             const struct mfr_joint_design *joint)
{
    return greater(ABS(profile->error), ABS(profile->velocity) * joint->dt) <= profile->tiny;
}

/* Return the most speed that one step may take off. */
static inline real most_drop(const struct mfr_profile *profile,
                             const struct mfr_joint_design *joint, real drive, real speed)
{
    return lesser(
        profile->shedding * joint->dt,
        greater(drive * joint->dt, (drive + profile->help * speed) * profile->braking_time));
}

/* Move on by one step, and return the input of that step.
 *
 * The speeds of all steps to come must add up to `total`. If each step takes `drop` off the speed,
 * then `later` more steps follow the next one, and that bounds the next one's speed. With
 * damping, `drop` is the even loss per step that would stop the joint in the same distance. */
static inline real step_profile(struct mfr_profile *profile, const struct mfr_joint_design *joint)
{
    const int forwards = profile->error > 0;
    const real sign = forwards ? 1 : -1, velocity = sign * profile->velocity;
    const real ahead = profile->drive[forwards], behind = profile->drive[!forwards];
    const real lowest =
        velocity - most_drop(profile, joint, behind, greater(velocity, 0)) * BRAKING_SLACK;
    real total = ABS(profile->error) / joint->dt, drop = lesser(profile->rate, behind) * joint->dt;

    if (profile->help > 0 && profile->rate > behind && lowest > drop) {
        const struct ramp down = {profile->rate, behind, profile->help};
        drop = joint->dt * lowest * lowest / (2 * brake(&down, lowest).distance);
        total = greater(total - drop / 8, 0); /* the last step is whole, and so goes further */
    }
    const real later = MATH(floor)((SQRT(1 + 8 * total / drop) - 1) / 2);
    real wanted = later > 0 ? total / (later + 1) + later * drop / 2 : total;
    wanted = lesser(wanted, lesser(joint->speed[forwards], profile->cruise));

    if (velocity < 0)
        wanted = lesser(wanted, velocity + most_drop(profile, joint, ahead, -velocity));
    wanted = lesser(wanted, greater(velocity, 0) + profile->rate * joint->dt);
    const real driven = velocity + (ahead - profile->damping * velocity) * profile->driving_time;
    wanted = lesser(wanted, driven);
    wanted = greater(wanted, lowest);

    const real u = (sign * wanted - joint->decay * profile->velocity) / joint->push;
    profile->velocity = sign * wanted;
    add_exactly(&profile->error, &profile->lost, -joint->dt * profile->velocity);
    return u;
}

#endif
