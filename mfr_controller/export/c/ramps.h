/* Speeding up and braking a joint, as in motion/ramps.py. */
#ifndef MFR_RAMPS_H
#define MFR_RAMPS_H

#include "numbers.h"

#define NO_DAMPING REAL(1e-4) /* per second; less than this counts as none */
#define SHORT_FADE REAL(1e-2) /* below this a series is used, since the closed form is round-off */
#define TIME_TOLERANCE REAL(MFR_IS_DOUBLE ? 1e-6 : 1e-5) /* relative */
#define NEWTON_TRIES 30
#define LEAST_SLOPE REAL(0.5) /* of the duration over the time of speeding up */

/* Speeding up, the acceleration is min(rate, drive - damping v). Braking, the deceleration is
 * min(rate, drive + damping v). Time is continuous here, and speeds are not negative. */
struct ramp {
    real rate, drive, damping;
};

struct progress {
    real distance, velocity, acceleration;
};

struct stop {
    real time, distance;
};

static inline real deceleration(const struct ramp *down, real velocity)
{
    return lesser(down->rate, down->drive + down->damping * velocity);
}

static inline struct stop brake(const struct ramp *down, real velocity)
{
    struct stop stop;

    if (down->rate <= down->drive || down->damping < NO_DAMPING) {
        stop.time = velocity / lesser(down->rate, down->drive);
        stop.distance = velocity * stop.time / 2;
        return stop;
    }
    /* Below the speed `low`, the drive and the damping give less than the rate. */
    const real low = lesser(velocity, (down->rate - down->drive) / down->damping);
    const real x = down->damping * low / down->drive, even = (velocity - low) / down->rate;
    const real bend =
        x > SHORT_FADE ? (x - MATH(log1p)(x)) / (x * x) : REAL(0.5) - x / 3 + x * x / 4;
    stop.time = even + low / down->drive * (1 - x * bend);
    stop.distance = even * (velocity + low) / 2 + low * low / down->drive * bend;
    return stop;
}

/* Return for how long the drive suffices for the whole rate. */
static inline real even_time(const struct ramp *up, real velocity)
{
    if (up->damping < NO_DAMPING || up->drive == ENDLESS)
        return ENDLESS;
    return greater((up->drive - up->rate) / up->damping - velocity, 0) / up->rate;
}

static inline struct progress progress_after(const struct ramp *up, real velocity, real time)
{
    const real even = lesser(time, even_time(up, velocity));
    struct progress now = {(velocity + up->rate * even / 2) * even, velocity + up->rate * even,
                           up->rate};

    if (even < time) {
        /* From here on the acceleration fades. */
        const real rest = time - even, first = up->drive - up->damping * now.velocity;
        const real fade = up->damping * rest, faded = -MATH(expm1)(-fade);
        const real bend = fade > SHORT_FADE ? (fade - faded) / (fade * fade)
                                            : REAL(0.5) - fade / 6 + fade * fade / 24;
        now.distance += (now.velocity + first * bend * rest) * rest;
        now.velocity += first * faded / up->damping;
        now.acceleration = first * (1 - faded);
    }
    return now;
}

static inline real time_to_speed(const struct ramp *up, real velocity, real speed)
{
    const real even = even_time(up, velocity);

    if ((speed - velocity) / up->rate <= even)
        return (speed - velocity) / up->rate;
    if (up->damping * speed >= up->drive)
        return ENDLESS;
    const real left = up->drive - up->damping * (velocity + up->rate * even);
    return even + MATH(log)(left / (up->drive - up->damping * speed)) / up->damping;
}

/* Return the time to come to rest at the distance, under a limit on the speed. */
static inline real time_to_rest(real distance, real velocity, real speed, const struct ramp *up,
                                const struct ramp *down)
{
    if (up->rate == ENDLESS)
        return distance / speed;
    real time = speed < ENDLESS ? time_to_speed(up, velocity, speed) : ENDLESS;
    struct stop stop = {0, 0};
    if (time < ENDLESS) {
        stop = brake(down, speed);
        const real cruise = distance - progress_after(up, velocity, time).distance - stop.distance;
        if (cruise >= 0)
            return time + cruise / speed + stop.time;
    }

    /* Newton's method finds when to start braking. The first guess is right for even ramps. */
    const real top = SQRT((2 * distance + velocity * velocity / up->rate) /
                          (1 / up->rate + 1 / deceleration(down, 0)));
    time = greater(top - velocity, 0) / up->rate;
    if (down->rate <= down->drive && velocity < top && time <= even_time(up, velocity))
        return time + top / down->rate;
    for (int tries = 0; tries < NEWTON_TRIES; tries++) {
        const struct progress now = progress_after(up, velocity, time);
        stop = brake(down, now.velocity);
        const real change =
            now.velocity > 0 ? (distance - now.distance - stop.distance) / now.velocity : 0;
        if (ABS(change) <= TIME_TOLERANCE * (time + stop.time) || (time == 0 && change < 0))
            break;
        const real slope = 1 + now.acceleration / deceleration(down, now.velocity);
        time = greater(time + change / greater(slope, LEAST_SLOPE), 0);
    }
    return time + stop.time;
}

#endif
