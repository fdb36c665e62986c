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

/* Return the duration of the move in continuous time. */
static inline real time_profile(const struct mfr_profile *profile, const struct mfr_joint_design *joint,
                         real rate, real shedding)
{
    real distance = profile->distance, velocity = profile->first_velocity, before = 0;

    if (velocity != 0) {
        struct stop stop =
            shed_speed(profile, lesser(greater(shedding, rate), joint->acceleration));
        if (stop.time < joint->dt) { /* any speed takes a step */
            stop.time = joint->dt;
            stop.distance = ABS(velocity) * joint->dt / 2;
        }
        const real left = velocity > 0 ? distance - stop.distance : distance + stop.distance;
        if (left * velocity < 0) { /* it must stop and come back */
            before = stop.time;
            distance = left;
            velocity = 0;
        }
    }
    if (distance == 0)
        return before;

    const int forwards = distance > 0;
    const real ahead = profile->drive[forwards], speed = joint->speed[forwards];
    const struct ramp up = {lesser(rate, ahead), ahead, profile->damping};
    const struct ramp down = {rate, profile->drive[!forwards], profile->help};
    return before + time_to_rest(ABS(distance), lesser(ABS(velocity), speed), speed, &up, &down);
}

static inline real faded_time(const struct mfr_joint_design *joint, real damping)
{
    return damping > 0 ? -MATH(expm1)(-damping * joint->dt) / damping : joint->dt;
}

/* The caller has set the profile's drive, damping and help. */
static inline void start_profile(struct mfr_profile *profile, const struct mfr_joint_design *joint,
                          real distance, real velocity)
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
    profile->duration = time_profile(profile, joint, profile->rate, profile->shedding);
}

static inline int has_landed(const struct mfr_profile *profile, const struct mfr_joint_design *joint)
{
    return greater(ABS(profile->error), ABS(profile->velocity) * joint->dt) <= profile->tiny;
}

/* Take longer, by accelerating less. `shedding` is that of the move that is replaced: a joint that
 * must turn round brakes at least as hard as that move would have. */
static inline void stretch_profile(struct mfr_profile *profile, const struct mfr_joint_design *joint,
                            real duration, real shedding)
{
    const real distance = ABS(profile->distance), speed = ABS(profile->first_velocity);
    real needed = 0; /* to stop evenly in the distance with a step in hand, if it can stop there */

    if (duration <= profile->duration || has_landed(profile, joint))
        return;
    if (profile->distance * profile->first_velocity > 0) {
        const real room = distance - speed * joint->dt;
        if (room > 0 && shed_speed(profile, profile->shedding).distance <= room)
            needed = speed * speed / (2 * room);
        shedding = needed > 0 ? 0 : profile->shedding;
        if (needed * duration >= speed || needed > profile->drive[profile->first_velocity < 0]) {
            /* Braking evenly would arrive too soon, so slow down first and then cruise. */
            profile->rate = profile->shedding = lesser(profile->shedding, 2 * needed);
            const struct stop stop = shed_speed(profile, profile->rate);
            profile->cruise = (distance - stop.distance) / greater(duration - stop.time, joint->dt);
            return;
        }
    }

    real high = 16 * (distance + speed * duration) / (duration * duration);
    while (time_profile(profile, joint, high, shedding) > duration &&
           0 < high && high < lesser(profile->rate, LARGEST))
        high *= 16;
    real low = needed > 0 ? needed : high * REAL(1e-9);
    /* The first guess is right for an even move with no other limit. The search then bisects. */
    const real time = greater(duration - joint->dt / 8, joint->dt / 4);
    const real coasted = profile->first_velocity * time, extra = 2 * profile->distance - coasted;
    real rate = (ABS(extra) + SQRT(extra * extra + coasted * coasted)) / (time * time);
    for (int tries = 0; tries < 25; tries++) {
        if (!(low < rate && rate < high))
            rate = SQRT(low) * SQRT(high);
        const real spare = duration - time_profile(profile, joint, rate, shedding);
        if (spare < 0)
            low = rate;
        else
            high = rate;
        if (0 <= spare && spare < joint->dt / 4)
            break;
    }
    profile->rate = lesser(high, profile->rate);
    profile->shedding = lesser(greater(shedding, profile->rate), profile->shedding);
}

/* Return the most speed that one step may take off. */
static inline real most_drop(const struct mfr_profile *profile, const struct mfr_joint_design *joint, real drive, real speed)
{
    return lesser(profile->shedding * joint->dt,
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
    const real lowest = velocity - most_drop(profile, joint, behind, greater(velocity, 0)) * BRAKING_SLACK;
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
