/* Making a joint's move last a given time, as in motion/joint_profile.py.
 *
 * Python bisects for an acceleration that ends the move within a quarter of a step before time, and
 * this finds the same one. But timing a move is dear. So secants first close in on that band from
 * both sides, and since a harder move is never slower, they settle most of the bisection. */
#ifndef MFR_STRETCH_H
#define MFR_STRETCH_H

#include "joint_profile.h"

#define WIDENING 16            /* of the highest acceleration that is tried */
#define LOWEST_RATE REAL(1e-9) /* over the highest */
#define BISECTIONS 25
#define SECANTS 6
#define CLOSE 2 /* widths of the band: how far beside it the secants may stop */

/* `spare` is the time to spare at an acceleration, in widths of the band. */
struct trial {
    real rate, spare;
};

struct search {
    const struct mfr_profile *profile;
    const struct mfr_joint_design *joint;
    real duration, band, shedding;
    struct onward onward;    /* at any rate up to `shedding` */
    struct trial slow, fast; /* the closest below the band, and above it */
};

static inline int is_in_band(real spare)
{
    return 0 <= spare && spare < 1;
}

/* Return the time to spare. */
static inline real try_rate(struct search *search, real rate)
{
    const struct onward onward = rate <= search->shedding
                                     ? search->onward
                                     : find_onward(search->profile, search->joint, rate);
    const real taken = time_profile(search->profile, search->joint, &onward, rate);
    const struct trial trial = {rate, (search->duration - taken) / search->band};
    if (trial.spare < 0)
        search->slow = trial;
    if (trial.spare >= 1)
        search->fast = trial;
    return trial.spare;
}

/* An even move takes a time in proportion to x = 1 / sqrt(rate), so the secants run over x. */
static inline void close_in(struct search *search, real rate, real spare, real least)
{
    const real outside = TIME_TOLERANCE * search->duration / search->band;
    real x = 1 / SQRT(rate);
    real slope = (spare - (search->duration - search->onward.before) / search->band) / x;

    for (int tries = 0; tries < SECANTS; tries++) {
        const real below = -search->slow.spare, above = search->fast.spare - 1;
        const real next = x + ((below > above ? -outside : 1 + outside) - spare) / slope;
        rate = 1 / (next * next);
        if (greater(below, above) < CLOSE ||
            !(next > 0 && greater(search->slow.rate, least) < rate && rate < search->fast.rate))
            return;
        const real found = try_rate(search, rate);
        slope = (found - spare) / (next - x);
        x = next;
        spare = found;
    }
}

/* Return the acceleration for this duration. It is above `least`. */
static inline real find_rate(const struct mfr_profile *profile,
                             const struct mfr_joint_design *joint, real duration, real shedding,
                             real least)
{
    const real band = joint->dt / 4, velocity = profile->first_velocity;
    const struct trial slowest = {0, -ENDLESS}, fastest = {ENDLESS, ENDLESS};
    struct search search = {profile, joint, duration, band, shedding, {0, 0, 0}, slowest, fastest};
    real high =
        WIDENING * (ABS(profile->distance) + ABS(velocity) * duration) / (duration * duration);

    /* The first guess is right for an even move with no other limit. */
    real rate = even_rate(profile->distance, velocity, greater(duration - band / 2, band));
    if (shedding > 0)
        search.onward = find_onward(profile, joint, shedding);
    const int turns = search.onward.before > 0;
    const real first = turns ? even_rate(search.onward.distance, 0,
                                         duration * (1 + TIME_TOLERANCE) - search.onward.before)
                             : rate;
    if (greater(least, high * LOWEST_RATE) < first && first < high) {
        const real spare = try_rate(&search, first);
        if (is_in_band(spare) && !turns)
            return rate;
        close_in(&search, first, spare, least);
    }

    while (0 < high && high < lesser(lesser(profile->rate, LARGEST), search.fast.rate) &&
           try_rate(&search, high) < 0)
        high *= WIDENING;
    real low = least > 0 ? least : high * LOWEST_RATE;
    if (!(low < rate && rate < high))
        rate = SQRT(low * high);
    for (int tries = 0; tries < BISECTIONS; tries++, rate = SQRT(low * high)) {
        if (rate <= search.slow.rate) {
            low = rate;
        } else if (rate >= search.fast.rate) {
            high = rate;
        } else {
            const real spare = try_rate(&search, rate);
            if (is_in_band(spare))
                return rate;
            low = spare < 0 ? rate : low;
            high = spare < 0 ? high : rate;
        }
    }
    return high;
}

/* Take longer, by accelerating less. `shedding` is that of the move that is replaced: a joint that
 * must turn round brakes at least as hard as that move would have. */
static inline void stretch_profile(struct mfr_profile *profile,
                                   const struct mfr_joint_design *joint, real duration,
                                   real shedding)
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

    profile->rate = lesser(find_rate(profile, joint, duration, shedding, needed), profile->rate);
    profile->shedding = lesser(greater(shedding, profile->rate), profile->shedding);
}

#endif
