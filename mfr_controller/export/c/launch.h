/* The inertia from a move's launch, as in control/adaptation/launch.py. */
#ifndef MFR_LAUNCH_H
#define MFR_LAUNCH_H

#include "estimator.h"

/* A move at the input limit must know the inertia before it is time to brake. The load is known
 * from before the move, so the equation of motion can be summed twice, which gives one value, and
 * three times, which gives another. They agree if inertia is the cause of what the joint does. */

#define DISAGREEMENT REAL(6) /* the doubt of the fit, per share by which the two differ */
#define FIRST_DISAGREEMENT REAL(1)
#define FADING REAL(3)             /* a disagreement fades as this power of the time */
#define LEAST_CHANGE REAL(0.02)    /* the inertia must be off by this share, beyond the doubt */
#define SECONDED_CHANGE REAL(0.12) /* or by this share in both this fit and the estimator */
#define MOST_LAUNCH_DOUBT REAL(0.6)
#define REFINEMENT REAL(0.6) /* the share to which the doubt must shrink to replace a value */

static inline real share_apart(real one, real other)
{
    return ABS(one - other) / greater(one, other);
}

/* `speed` is the measured less the intended one, in units of the summed input. */
static inline void start_launch(struct mfr_launch *launch, const struct mfr_estimator *estimator,
                                const struct mfr_estimator_design *design, real speed, real holding)
{
    CLEAR(*launch);
    launch->running = 1;
    launch->load = estimator->load;
    launch->load_doubt =
        design->friction_doubt + LOAD_UNREST * SQRT(estimator->unrest * design->forgetting) +
        2 * estimator->inertia * SQRT(estimator->noise * design->forgetting) + estimator->released;
    launch->holding = holding;
    launch->y[0] = speed;
    launch->disagreement = FIRST_DISAGREEMENT;
    launch->doubt = 1;
}

/* Return a value that is surely better than the plan's `inertia`, or else 0. */
static inline real update_launch(struct mfr_launch *launch, real acceleration, real force,
                                 real inertia, real estimate)
{
    launch->y[2] += launch->y[1] += launch->y[0] += acceleration;
    launch->r[2] += launch->r[1] += launch->r[0] += force - launch->load;
    const real count = (real)++launch->count, y = launch->y[1], r = launch->r[1];
    if (!(LIGHTEST * y * y < y * r && y * r < HEAVIEST * y * y &&
          launch->y[2] * launch->r[2] > TINY)) {
        launch->disagreement = FIRST_DISAGREEMENT;
        return 0;
    }

    const real fit = r / y, other = launch->r[2] / launch->y[2];
    const real unknown = launch->load_doubt * count * (count + 1) / 2;
    launch->disagreement =
        greater(share_apart(fit, other), launch->disagreement * count / (count + FADING));
    const real doubt = launch->doubt = DISAGREEMENT * launch->disagreement + unknown / ABS(r);

    /* The value from before the move must be disproved. One of this fit's need only be bettered. */
    const real margin = doubt < REFINEMENT * launch->doubt_taken ? 0 : doubt;
    const real change = share_apart(fit, inertia);
    const int alone = doubt < MOST_LAUNCH_DOUBT && change > margin + LEAST_CHANGE;
    const int seconded = doubt < 1 && (fit - inertia) * (estimate - inertia) > 0 &&
                         lesser(change, share_apart(estimate, inertia)) > SECONDED_CHANGE;
    if (!alone && !seconded)
        return 0;
    launch->doubt_taken = doubt;

    /* In doubt, the heavier is the safer plan. A wrong delay puts the true value twice as far
     * beyond the fit as that is from the other one. */
    const real safer = lesser(fit + 2 * greater(fit - other, 0), HEAVIEST);
    return alone ? safer : greater(safer, estimate);
}

#endif
