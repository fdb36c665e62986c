/* The checks of one joint, as in runtime/sensors/joint.py.
 * Friction, stalls and blows all obey dq/dt = v, so they raise no alarm. */
#ifndef MFR_JOINT_CHECK_H
#define MFR_JOINT_CHECK_H

#include "numbers.h"

/* Of several verdicts, the largest holds. */
enum verdict {
    SOUND,
    BRIDGE,  /* use the model's prediction in its place */
    RESTART, /* it is sound, but the zeros before it were placeholders */
    FAULT
};

struct reading {
    real q, v;
    int blank;  /* whether both read exactly zero */
    int paired; /* whether v is measured */
};

#define STRIKES 3                 /* so many bad samples in a row are no glitch */
#define LONGEST_GLITCH REAL(2.25) /* steps */
#define AVERAGED 32               /* samples over which noise is averaged */
#define LEARNING 8                /* changes of position before its count and noise are trusted */
#define NO_CHANGE REAL(1e-9)      /* of the least disagreement */

/* Believe this sample, and forget the motion before it. What was learnt is kept. */
static inline void start_joint(struct mfr_joint_check *joint, struct reading now)
{
    joint->q = now.q;
    joint->v = now.v;
    joint->only_blanks = now.blank;
    joint->strikes = 0;
    joint->change = joint->waited = joint->suspect = joint->rate = joint->still = joint->unseen = 0;
    joint->frozen = joint->chatter = joint->by_q = joint->by_v = joint->doubt = joint->worst = 0;
}

#define REACH_MARGIN 2           /* over the travel at the known speed */
#define OUTWARD_SHARE REAL(0.25) /* of that reach, for a step to zero against the motion */
#define SLACK_COUNTS 4
#define SLACK_NOISES REAL(10) /* half as many for two readings that are exactly zero at once */

/* Return how far the position can have moved, in the direction of `step`. */
static inline real find_reach(const struct mfr_joint_check *joint,
                              const struct mfr_thresholds *limits, struct reading now, real step,
                              real gap)
{
    const real time = joint->waited + gap, lag = lesser(joint->still, limits->lag);
    const real speed = greater(greater(ABS(now.v), ABS(joint->v)), ABS(joint->rate));
    const real pushed = limits->acceleration * gap * time / 2;
    real reach = REACH_MARGIN * (speed * time + ABS(joint->unseen));

    if (now.blank && joint->strikes && step == joint->suspect)
        return 0; /* waiting does not excuse zeros that stay */
    if (now.blank && step * joint->v < 0 && step * joint->rate < 0)
        reach *= OUTWARD_SHARE;
    if (!now.paired) {
        reach += REACH_MARGIN * ABS(joint->rate) * lag + pushed;
        if (!now.blank && !joint->only_blanks) /* with no velocity, a blow has no witness */
            reach += limits->top_speed * time;
    } else if (!now.blank) {
        /* A filtered or repeated velocity shows only a part of a sudden change at first. */
        const real change = step > 0 ? now.v - joint->v : joint->v - now.v;
        reach += pushed + greater(change, 0) * limits->lag;
    }
    const real noise = (now.blank && now.paired ? SLACK_NOISES / 2 : SLACK_NOISES) * joint->q_noise;
    const real slack =
        joint->changes ? limits->least + SLACK_COUNTS * joint->count + noise : limits->coarsest;
    return lesser(reach, limits->top_speed * (time + lag)) + slack;
}

#define SPEED_NOISES 8 /* the most that noise makes of a velocity, over its mean */
#define UNSHOWN 5      /* a burst implies so many times the travel that the position shows */

static inline real blur(const struct mfr_joint_check *joint)
{
    return joint->count + 2 * joint->q_noise;
}

/* Return whether the speed rose faster than the motor can, with no step to match. */
static inline int is_burst(const struct mfr_joint_check *joint, const struct mfr_thresholds *limits,
                           real step, real v, real gap)
{
    const real time = joint->waited + gap;
    const real rise = ABS(v) - greater(ABS(joint->v), ABS(joint->rate));
    const real shown = ABS(step - joint->v * time) + blur(joint);

    return rise > limits->acceleration * time + SPEED_NOISES * joint->v_noise &&
           rise * gap > 2 * limits->least + UNSHOWN * shown;
}

#define RUNS_ON REAL(4) /* within this factor, a further step is like the first */

/* Judge a sample whose step of position does not match its velocity. */
static inline enum verdict judge_mismatch(struct mfr_joint_check *joint,
                                          const struct mfr_thresholds *limits, struct reading now,
                                          real step, real gap, real dt)
{
    const int lasting = joint->strikes >= STRIKES - 1 && joint->waited + gap > LONGEST_GLITCH * dt;

    if (ABS(step) > find_reach(joint, limits, now, step, gap)) {
        /* After a jump the position stays. If it runs on, the shaft is really moving. */
        const real onward = joint->suspect != 0 ? (step - joint->suspect) / joint->suspect : 0;
        if (joint->strikes && 1 / RUNS_ON < onward && onward < RUNS_ON && !now.blank)
            return SOUND;
        joint->fault = now.blank ? MFR_ZEROS : MFR_JUMP;
        if (lasting && joint->only_blanks)
            return RESTART;
        if (lasting) {
            const int coarse = joint->changes < LEARNING && ABS(step) < 2 * limits->ceiling;
            return coarse && !now.blank ? SOUND : FAULT;
        }
    } else if (!lasting && is_burst(joint, limits, step, now.v, gap)) {
        joint->fault = MFR_SPEED_SCALE;
    } else {
        return SOUND;
    }
    joint->strikes++;
    return BRIDGE;
}

/* Take the count size and the noise from a change of position. */
static inline void learn_sensor(struct mfr_joint_check *joint, const struct mfr_thresholds *limits,
                                real step, real travel, real time)
{
    if (ABS(step) < joint->count || !joint->changes)
        joint->count = lesser(ABS(step), limits->ceiling);
    if (joint->changes < AVERAGED)
        joint->changes++;

    /* Noise is what neither the velocity nor the previous step explains. */
    time += joint->still;
    const real erratic = lesser(ABS(step - travel - joint->unseen), ABS(step - joint->rate * time));
    joint->q_noise += (lesser(erratic, limits->ceiling) - joint->q_noise) / (real)joint->changes;
    joint->rate = step / time;
}

/* A sensor that lies inflates what is learnt from it, so only these shares of the ceiling count. */
#define MOST_NOISE REAL(0.15)
#define MOST_FLAWS REAL(0.75)
#define MOST_FAINT REAL(0.3)
#define RATIO REAL(2.5)         /* by which the two sums of travel may differ */
#define PEAK_MEMORIES 12        /* in which their peak is forgotten */
#define CLEARING 3              /* agreement clears a doubt from a doubtful size over this */
#define GONE 5                  /* a disagreement has gone at its peak over this */
#define FADED 3                 /* and at its peak over this, it brings no fault */
#define FORGIVING 4             /* a doubt fades so many times more slowly than it grows */
#define LEAST_DOUBT REAL(0.125) /* steps */

/* Time how long the two sums of travel disagree. Agreement in real motion clears that. */
static inline enum verdict compare_travel(struct mfr_joint_check *joint,
                                          const struct mfr_thresholds *limits, real time, real dt)
{
    const real by_q = joint->by_q, by_v = joint->by_v, size = greater(ABS(by_q), ABS(by_v));
    const real noise = joint->v_noise * limits->memory;
    const real flaws = greater(blur(joint), lesser(noise, MOST_NOISE * limits->ceiling));
    const real doubtful = limits->least + lesser(flaws, MOST_FLAWS * limits->ceiling);
    const int alike = size < RATIO * lesser(ABS(by_q), ABS(by_v));
    const int agree = alike && by_q * by_v > 0;
    const real worst =
        joint->doubt > 0 ? joint->worst * (1 - time / (PEAK_MEMORIES * limits->memory + time)) : 0;

    if (agree && size > doubtful / CLEARING && size > worst / 2) { /* near zero, any curves cross */
        joint->doubt = 0;
        return SOUND;
    }
    /* The trace of one glitch, or a filter's tail after a hard stop, soon falls below its peak. */
    joint->worst = greater(size, worst);
    if (agree || size < doubtful || size < joint->worst / GONE) {
        joint->doubt -= time / FORGIVING;
        if (joint->doubt < LEAST_DOUBT * dt)
            joint->doubt = 0;
        return SOUND;
    }
    /* A filtered velocity trails the shaft as the sums do, so it may match by_q as it is. */
    const real trailing = by_q != 0 ? joint->v * limits->memory / by_q : 0;
    if (1 < 2 * trailing && trailing < 2)
        return SOUND;
    /* A noisy velocity looks doubtful now and then, so a faint disagreement counts for less. */
    const real faint = limits->least + lesser(SPEED_NOISES * noise, MOST_FAINT * limits->ceiling);
    const real plain = lesser(size / faint, 1);
    joint->doubt += plain * plain * lesser(time, limits->memory);
    if (joint->doubt < limits->patience || size < joint->worst / FADED)
        return SOUND;

    if (joint->still >= limits->patience || by_q == 0)
        joint->fault = MFR_FROZEN;
    else if (alike)
        joint->fault = MFR_SPEED_SIGN;
    else if (joint->v != 0 || ABS(by_v) > ABS(by_q))
        joint->fault = MFR_SPEED_SCALE;
    else
        joint->fault = MFR_SPEED_ZERO;
    return FAULT;
}

#define NO_TRAVEL REAL(0.25) /* of what the velocity implies */

/* Judge a sample that comes `gap` seconds after the last one. */
static inline enum verdict check_joint(struct mfr_joint_check *joint,
                                       const struct mfr_thresholds *limits, struct reading now,
                                       real gap, real dt)
{
    const real v = now.v, step = now.q - joint->q, time = joint->waited + gap, last = joint->v;
    const real travel = (v + last) / 2 * time;

    if (ABS(step - travel) > limits->least) {
        const enum verdict verdict = judge_mismatch(joint, limits, now, step, gap, dt);
        if (verdict != SOUND) {
            joint->waited = time;
            joint->suspect = step;
            return verdict;
        }
    }
    joint->strikes = 0;
    joint->waited = 0;
    if (!now.blank)
        joint->only_blanks = 0;

    const real keep = limits->memory / (limits->memory + time);
    if (ABS(step) > NO_CHANGE * limits->least) {
        learn_sensor(joint, limits, step, travel, time);
        joint->still = joint->frozen = joint->unseen = 0;
    } else {
        joint->still += time;
        joint->frozen = v == last ? joint->frozen + time : 0;
        joint->unseen = (joint->unseen + travel) * limits->lag / (limits->lag + time);
        joint->rate *= keep;
    }
    if (joint->samples < AVERAGED)
        joint->samples++;
    /* A steady acceleration is not noise. */
    const real erratic = lesser(ABS(v - last), ABS(v - last - joint->change));
    joint->v_noise += (erratic - joint->v_noise) / (real)joint->samples;
    joint->change = v - last;
    joint->q = now.q;
    joint->v = v;
    if (!now.paired)
        return SOUND;

    if (joint->frozen >= limits->frozen_after && ABS(v) * limits->frozen_after > limits->least &&
        ABS(v) * joint->frozen > limits->least + 2 * joint->count) {
        joint->fault = MFR_FROZEN;
        return FAULT;
    }
    /* A speed that reads too high can make the loop reverse at every step, with no travel. */
    if (v * last < -limits->chatter && ABS(step) < NO_TRAVEL * ABS(v) * time) {
        joint->chatter += time;
        if (joint->chatter >= limits->frozen_after) {
            joint->fault = MFR_SPEED_SCALE;
            return FAULT;
        }
    } else {
        joint->chatter = 0;
    }
    /* Both sums forget at the same rate, so dq/dt = v makes them equal, and noise averages out. */
    joint->by_q = keep * (joint->by_q + step);
    joint->by_v = keep * (joint->by_v + travel);
    if (joint->doubt == 0 && ABS(joint->by_q - joint->by_v) <= limits->least)
        return SOUND;
    return compare_travel(joint, limits, time, dt);
}

#endif
