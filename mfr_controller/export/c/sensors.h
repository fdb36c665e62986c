/* The checks of a whole sample, as in runtime/sensors/checks.py and readings.py.
 * y is a sample after unwrapping, and raw is the same sample as it was read. */
#ifndef MFR_SENSORS_H
#define MFR_SENSORS_H

#include "joint_check.h"

#define LONGEST_BRIDGE REAL(10.5) /* steps, should the sensors take turns at being wrong */
#define IS_CHECKED(d, k) ((k) < MFR_ROOM_CHECKS && (k) < (d)->outline.checked_joints)

static inline void forget_turns(struct mfr_sensors *sensors)
{
    EACH (i, MEASURED)
        sensors->y[i] = REAL(NAN);
}

/* Add the whole turns that bring each reading nearest to the last sound one. */
static inline void unwrap(const struct mfr_sensors *sensors, const struct mfr_design *d, real *y)
{
    for (int i = 0; d->sensors.wraps && i < MEASURED; i++) {
        const real period = d->sensors.wrap_period[i];
        if (period > 0 && !isnan(sensors->y[i]))
            y[i] += period * MATH(rint)((sensors->y[i] - y[i]) / period);
    }
}

static inline int is_out_of_bounds(const struct mfr_design *d, const real *y)
{
    for (int i = 0; d->sensors.bounded && i < MEASURED; i++)
        if (y[i] < d->sensors.low[i] || y[i] > d->sensors.high[i])
            return 1;
    return 0;
}

static inline void start_rate(struct mfr_rate_check *check, real y, int blank)
{
    check->y = check->suspect = y;
    check->only_blanks = blank;
    check->strikes = 0;
    check->waited = 0;
}

static inline enum verdict check_rate(struct mfr_rate_check *check, real rate, real dt, real y,
                                      int blank, real gap)
{
    /* Waiting must not excuse a jump, so after one the reading has to come back. */
    const real change = ABS(y - check->y);
    const int stayed = check->strikes > 0 && ABS(y - check->suspect) < change;

    if (!stayed && change <= rate * (check->waited + gap)) {
        start_rate(check, y, blank && check->only_blanks);
        return SOUND;
    }
    check->suspect = y;
    if (++check->strikes >= STRIKES && check->waited + gap > LONGEST_GLITCH * dt)
        return check->only_blanks ? RESTART : FAULT;
    check->waited += gap;
    return BRIDGE;
}

static inline struct reading read_joint(const struct mfr_design *d, int k, const real *y,
                                        const real *raw)
{
    const int position = d->outline.checked[k][0], velocity = d->outline.checked[k][1];
    const real v = velocity < 0 ? 0 : y[velocity];
    const struct reading now = {y[position], v, v == 0 && raw[position] == 0, velocity >= 0};
    return now;
}

static inline void start_checks(struct mfr_sensors *sensors, const struct mfr_design *d,
                                const real *y, const real *raw)
{
    sensors->started = 1;
    sensors->bridged = 0;
    for (int k = 0; IS_CHECKED(d, k); k++)
        start_joint(&sensors->joints[k], read_joint(d, k, y, raw));
    for (int i = 0; d->sensors.limits_rates && i < MEASURED; i++)
        start_rate(&sensors->rates[i], y[i], raw[i] == 0);
}

/* Return the graver of two verdicts. `found` is on a sensor that would have this fault. */
static inline enum verdict add_verdict(struct mfr_sensors *sensors, const struct mfr_design *d,
                                       enum verdict verdict, enum verdict found, int fault)
{
    if (found == SOUND || verdict == FAULT)
        return verdict;
    sensors->fault = fault;
    if (sensors->bridged > LONGEST_BRIDGE * d->model.dt)
        return FAULT;
    return found > verdict ? found : verdict;
}

/* Judge a sample that comes `gap` seconds after the last one. */
static inline enum verdict check_sample(struct mfr_sensors *sensors, const struct mfr_design *d,
                                        const real *y, const real *raw, real gap)
{
    enum verdict verdict = SOUND, found;

    if (!sensors->started) {
        start_checks(sensors, d, y, raw);
        return SOUND;
    }
    for (int k = 0; IS_CHECKED(d, k) && verdict != FAULT; k++) {
        found = check_joint(&sensors->joints[k], &d->sensors.joints[k], read_joint(d, k, y, raw),
                            gap, d->model.dt);
        verdict = add_verdict(sensors, d, verdict, found, sensors->joints[k].fault);
    }
    for (int i = 0; d->sensors.limits_rates && i < MEASURED; i++) {
        found = check_rate(&sensors->rates[i], d->sensors.rate_max[i], d->model.dt, y[i],
                           raw[i] == 0, gap);
        verdict = add_verdict(sensors, d, verdict, found, MFR_TOO_FAST);
    }
    sensors->bridged = verdict == SOUND ? 0 : sensors->bridged + gap;
    return verdict;
}

#endif
