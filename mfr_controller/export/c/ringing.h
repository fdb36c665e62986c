/* The inertia from a loop that oscillates, as in control/adaptation/ringing.py. */
#ifndef MFR_RINGING_H
#define MFR_RINGING_H

#include "numbers.h"

#define LIGHTEST REAL(0.1) /* the range of the inertia, over the model's */
#define HEAVIEST REAL(10)
#define TINY REAL(1e-30)      /* keeps a quotient of two empty sums finite */
#define NOISE_MARGIN REAL(10) /* a signal's power must be this many times that of its noise */

#define CHATTER_SWAPS REAL(2.5) /* changes from one limit to the other, in about half a window */
#define CHATTER_FORGETTING 4    /* per window, of the sums; half of it for the swaps and the duty */
#define CHATTER_CORRELATION REAL(0.75)
#define CHATTER_RATIO REAL(2)
#define CHATTER_DUTY REAL(0.7) /* the share of steps at a limit from which the gain is halved */

/* A command that beats between its limits has a gain that is far too high. Return a much smaller
 * inertia, or else 0. `side` is the limit of the last command: -1, 0 or 1. */
static inline real watch_chatter(struct mfr_chatter *watch,
                                 const struct mfr_estimator_design *design, real acceleration,
                                 real force, int side, real inertia)
{
    const real forgetting = CHATTER_FORGETTING * design->per_window, keep = 1 - forgetting;
    const real aa = watch->aa = keep * watch->aa + acceleration * acceleration;
    const real af = watch->af = keep * watch->af + acceleration * force;
    const real ff = watch->ff = keep * watch->ff + force * force;

    watch->swaps = (1 - forgetting / 2) * watch->swaps + (real)(side * watch->side < 0);
    watch->side = side ? side : watch->side;
    watch->duty += forgetting / 2 * ((real)(side != 0) - watch->duty);
    if (watch->swaps < CHATTER_SWAPS ||
        CHATTER_RATIO * CHATTER_RATIO * ff >= inertia * inertia * aa)
        return 0;
    if (af > CHATTER_CORRELATION * SQRT(aa * ff) + TINY)
        return CHATTER_RATIO * ff < inertia * af ? greater(ff / af, LIGHTEST) : 0;
    if (watch->duty > CHATTER_DUTY && inertia > 1) {
        watch->duty /= 2;
        return greater(inertia / 2, 1);
    }
    return 0;
}

#define RINGING_RATIO REAL(1.5) /* an oscillation is suspect if it implies an inertia so far off */
#define RINGING_CORRELATION REAL(0.6)
#define RINGING_DRIFT REAL(1.3)  /* within this factor, two implied values agree */
#define RINGING_FORCE REAL(1.5)  /* RMS, over the doubt about friction, under too high a gain */
#define RINGING_LASTS REAL(0.5)  /* the least share of its peak power, which halves in a window */
#define LATE_FORGETTING REAL(10) /* per window, of the sums that show how it has ended */
#define RINGING_GONE REAL(0.2)   /* the share of its power at which an oscillation has ended */
#define RINGING_FORGETTING REAL(1.5) /* per window, of the other sums */

/* A gain that has grown by this factor would have subdued the motion under a load. So an implied
 * value is proved if the motion keeps this share of its power, and the value stays the same. */
#define PROVING_GAIN REAL(2)
#define PROVING_POWER REAL(0.85)
#define PROVING_DRIFT REAL(1.15)
#define PROVING_CORRELATION REAL(0.99)

static inline int is_within(real one, real other, real factor)
{
    return one < factor * other && other < factor * one;
}

static inline int has_died_away(const struct mfr_ringing *watch)
{
    return watch->yy < RINGING_GONE * watch->yy_before &&
           watch->rr < RINGING_GONE * watch->rr_before;
}

static inline real continue_trial(struct mfr_ringing *watch,
                                  const struct mfr_estimator_design *design, real implied,
                                  real inertia)
{
    watch->yy_before = greater(watch->yy_before, watch->yy);
    watch->rr_before = greater(watch->rr_before, watch->rr);
    const int unmoved = watch->trial > PROVING_GAIN * inertia &&
                        watch->yy > PROVING_POWER * watch->yy_before &&
                        is_within(implied, watch->suspect, PROVING_DRIFT) &&
                        watch->yr > PROVING_CORRELATION * implied * watch->yy;
    if (unmoved || has_died_away(watch)) {
        watch->count = 0;
        watch->trial = 0;
        /* A periodic load may just have stopped. The motion since then shows the true inertia. */
        const int light = RINGING_DRIFT * RINGING_DRIFT * watch->rr_late <
                          watch->suspect * watch->suspect * watch->yy_late;
        return light && watch->suspect > inertia ? 0 : watch->suspect;
    }
    if (watch->count > design->trial_steps) {
        watch->count = -design->pause_steps;
        watch->trial = 0;
    } else if (is_within(implied, watch->suspect, RINGING_DRIFT)) {
        watch->trial = clip(watch->suspect, watch->trial / design->trial_slide,
                            watch->trial * design->trial_slide);
    }
    return 0;
}

/* A free oscillation implies an inertia, but so can a periodic load. So the gain is moved towards
 * the implied value on trial. A free oscillation then ends or goes on unabated, and either proves
 * it. Return an inertia that has just been proved, or else 0. */
static inline real watch_ringing(struct mfr_ringing *watch,
                                 const struct mfr_estimator_design *design, real y, real r,
                                 real noise, real inertia, int moving)
{
    const real forgetting = RINGING_FORGETTING * design->per_window,
               hard = RINGING_FORCE * design->friction_doubt;
    const real yy = watch->yy = (1 - forgetting) * watch->yy + y * y;
    const real yr = watch->yr = (1 - forgetting) * watch->yr + y * r;
    const real rr = watch->rr = (1 - forgetting) * watch->rr + r * r;

    watch->noise = (1 - forgetting) * watch->noise + noise;
    watch->yy_late = (1 - LATE_FORGETTING * design->per_window) * watch->yy_late + y * y;
    watch->rr_late = (1 - LATE_FORGETTING * design->per_window) * watch->rr_late + r * r;
    if (++watch->count < 0) {
        if (has_died_away(watch))
            watch->count = 0;
        return 0;
    }
    if (moving) {
        watch->count = 0;
        watch->trial = 0;
        return 0;
    }
    const real implied = clip(SQRT((rr + TINY) / (yy + TINY)), LIGHTEST, HEAVIEST);
    if (watch->trial > 0)
        return continue_trial(watch, design, implied, inertia);

    /* A flickering encoder implies a light joint too, but faintly. */
    const int suspect = !is_within(implied, inertia, RINGING_RATIO) &&
                        yy > NOISE_MARGIN * watch->noise + TINY &&
                        (implied > inertia || rr > hard * hard / forgetting) &&
                        yr > RINGING_CORRELATION * implied * yy &&
                        is_within(implied, watch->suspect, RINGING_DRIFT);
    /* The response to a change of load implies a value too, but it dies away by itself. */
    watch->yy_before = greater(yy, watch->yy_before / design->trial_slide);
    if (suspect && yy > RINGING_LASTS * watch->yy_before) {
        if (watch->count < design->suspect_steps || y * y < forgetting * yy)
            return 0;
        watch->trial = inertia;
    }
    watch->count = 0;
    watch->suspect = implied;
    watch->yy_before = yy;
    watch->rr_before = rr;
    return 0;
}

#endif
