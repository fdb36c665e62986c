/* The inertia from a move, as in control/adaptation/estimator.py. */
#ifndef MFR_ESTIMATOR_H
#define MFR_ESTIMATOR_H

#include "ringing.h"

/* In units of the input, a joint obeys inertia * acceleration = force + load. Both sides are
 * weighted over the past with a modulating function whose mean is zero, so that a constant load
 * drops out. That gives r = inertia * y, and sigma is what an error of the friction adds to it. */

#define STAGES 4                /* of the modulating function */
#define FIRST_SIGMA REAL(-3)    /* a load may set in with the first step: this allows for it */
#define FIT_TOLERANCE REAL(0.1) /* a fit must differ by this share, beyond its doubt, to overrule */
#define MOST_DOUBT REAL(0.5)    /* a fit with more only bounds the inertia */
#define MOST_MISFIT REAL(0.35)  /* a fit with more is ignored */
#define SPOILT REAL(0.1)  /* so is one with this much more than twice that of a fit that agreed */
#define AGEING REAL(0.05) /* per window: how fast the trust in a fit, and a past unrest, fade */
#define RIDGE REAL(0.05)  /* favours the inertia where a spring would fit as well */
#define DELAY_DOUBT REAL(1.5)      /* the steps by which the model's delay may be wrong */
#define LEAST_INTENDED REAL(0.05)  /* the share of rr that the intended motion must account for */
#define MOSTLY_INTENDED REAL(0.25) /* below this share, an oscillation may drown the move */
#define RISING REAL(10)     /* the leap of the intended acceleration's square that begins a move */
#define UNREST REAL(1.5)    /* the weight of what is unexplained between moves, in a fit's doubt */
#define LOAD_UNREST REAL(8) /* and in the load's */

/* The modulating function is the third less the fourth of four equal lags in a row. */
static inline real modulate(real *lags, real rate, real value)
{
    EACH (i, STAGES)
        value = lags[i] += rate * (value - lags[i]);
    return lags[2] - lags[3];
}

/* `force` was the net input until now. */
static inline void start_estimator(struct mfr_estimator *estimator, real force, real inertia)
{
    CLEAR(*estimator);
    estimator->inertia = estimator->scale = estimator->aim = inertia;
    EACH (i, STAGES) {
        estimator->r[i] = force;
        estimator->sigma[i] = FIRST_SIGMA;
    }
    estimator->load = force;
    estimator->confirmed = MOST_MISFIT;
    estimator->ringing.suspect = 1;
}

/* Return the force that has of late given no acceleration. */
static inline real recent_force(const struct mfr_estimator *estimator)
{
    return estimator->r[3] - estimator->inertia * estimator->y[3];
}

static inline void adopt_estimate(struct mfr_estimator *estimator, real inertia, real doubt)
{
    estimator->inertia = estimator->scale = estimator->aim = inertia;
    estimator->doubt = doubt;
    estimator->ringing.trial = 0;
}

/* Note the load. A joint that backs away from an obstacle loses it, and so looks heavy. */
static inline void begin_fit(struct mfr_estimator *estimator,
                             const struct mfr_estimator_design *design, real intended)
{
    const real load = estimator->load = recent_force(estimator);

    if (!estimator->has_free_load)
        estimator->free_load = load;
    estimator->has_free_load = 1;
    const real grown = load - estimator->free_load;
    const int backs_away = grown * intended < 0 && ABS(grown) > design->obstacle;
    estimator->released = backs_away ? lesser(ABS(grown), ABS(load)) : 0;
    estimator->waiting = backs_away ? design->steps / 2 : 0;
    estimator->moved = estimator->fresh = 0;
    estimator->confirmed = MOST_MISFIT;
}

/* Fit r = inertia * y, and bound the fit's error. Keep within the bounds, or take a surer fit.
 *
 * `misfit` is what the fit leaves of r, over what it explains. A load or a wall leaves much.
 * Friction and gravity need not, so `bias` is the most that they can have added. */
static inline void weigh_fit(struct mfr_estimator *e, const struct mfr_estimator_design *design,
                             real r)
{
    const real yy = e->yy, yr = e->yr, rr = e->rr;

    if (yy < NOISE_MARGIN * e->noise + TINY || yr < TINY)
        return;
    real misfit = SQRT(greater((yy / yr) * (rr / yr) - 1, 0));
    e->confirmed = lesser(e->confirmed + AGEING * design->per_window, MOST_MISFIT);
    if (misfit > lesser(MOST_MISFIT, 2 * e->confirmed + SPOILT))
        return;
    const real fit = SQRT(rr / yy);
    if (ABS(fit - e->aim) < FIT_TOLERANCE * e->aim)
        e->confirmed = lesser(e->confirmed, misfit);

    const real share = e->yp / ((1 + RIDGE) * e->pp + TINY);
    const real bias = (design->friction_doubt + e->released) * ABS(e->ys) / yr +
                      UNREST * SQRT(e->unrest / rr) +
                      ABS((yr - share * e->rp) / (yy - share * e->yp) * yy / yr - 1);
    misfit += DELAY_DOUBT * r * r / (2 * rr);
    if (e->doubt > 0)
        e->doubt = lesser(e->doubt + AGEING * design->per_window, MOST_DOUBT);

    const real least = fit * (1 - bias) / (1 + misfit), most = fit * (1 + bias) * (1 + misfit);
    if (least > e->aim * (1 + FIT_TOLERANCE) || most * (1 + FIT_TOLERANCE) < e->aim) {
        e->aim = least > e->aim ? least : most;
        e->doubt = MOST_DOUBT;
    }
    if (misfit + bias < e->doubt) {
        e->aim = fit;
        e->doubt = misfit + bias;
        e->fresh = 1;
    }
    if (misfit + bias < MOST_DOUBT / 2) {
        e->free_load = e->load;
        e->has_free_load = 1;
    }
    e->aim = clip(e->aim, LIGHTEST, HEAVIEST);
}

/* Take one step's signals. `side` is the limit of the last command, and `sets_off` says that a
 * planned move begins from rest. Other moves are told from the intended acceleration. */
static inline void update_estimator(struct mfr_estimator *e,
                                    const struct mfr_estimator_design *design, real acceleration,
                                    real force, real speed, real intended, int side, int sets_off)
{
    const real rate = design->lag_rate, forgetting = design->forgetting;
    const real y = modulate(e->y, rate, acceleration), r = modulate(e->r, rate, force);
    const real sigma = modulate(e->sigma, rate, sign_of(speed)), m = modulate(e->m, rate, intended);
    const real jump = acceleration - e->acceleration, noise = design->noise_gain * jump * jump;
    const real keep = 1 - forgetting;

    modulate(e->p, rate, speed);
    const real p = e->p[3]; /* in proportion to the modulated position */
    e->acceleration = acceleration;
    e->yy = keep * e->yy + y * y;
    e->yr = keep * e->yr + y * r;
    e->rr = keep * e->rr + r * r;
    e->ys = keep * e->ys + y * sigma;
    e->mm = keep * e->mm + m * m;
    e->pp = keep * e->pp + p * p;
    e->yp = keep * e->yp + y * p;
    e->rp = keep * e->rp + r * p;
    e->noise = keep * e->noise + noise;

    const int rising = intended * intended > RISING * e->intended + TINY;
    e->intended += forgetting * (intended * intended - e->intended);
    e->began = sets_off || (rising && !e->rising);
    e->rising = rising;
    if (e->began)
        begin_fit(e, design, intended);
    e->waiting -= e->waiting > 0;

    const real intended_part = e->mm * e->scale * e->scale;
    if (intended_part > LEAST_INTENDED * e->rr + TINY) {
        if (e->moved < design->onset)
            e->moved++;
        if (e->moved == design->onset && !e->waiting)
            weigh_fit(e, design, r);
        e->unrest *= 1 - AGEING * design->per_window;
    } else {
        const real left = r - e->inertia * y;
        const real unrest = (left * left - 2 * noise * e->inertia * e->inertia) / forgetting;
        e->unrest = greater(e->unrest + (unrest - e->unrest) * design->per_window, 0);
        e->moved = 0;
    }

    const int moving = intended_part > MOSTLY_INTENDED * e->rr + TINY;
    real found = watch_ringing(&e->ringing, design, y, r, noise, e->inertia, moving);
    if (found > 0) {
        e->inertia = e->aim = found;
        e->doubt = MOST_DOUBT;
    }
    found = watch_chatter(&e->chatter, design, acceleration, force, side, e->scale);
    if (found > 0)
        adopt_estimate(e, found, MOST_DOUBT);
    e->inertia += rate * (e->aim - e->inertia);
    e->scale += rate * ((e->ringing.trial > 0 ? e->ringing.trial : e->aim) - e->scale);
}

#endif
