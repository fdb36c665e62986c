/* The feedforward of friction, as in control/stages/friction.py:
 *
 *     force = share * friction * sign(v), where v is the velocity that the law intends
 *
 * Friction is never known exactly, and the error of a whole feedforward would throw a tiny move far
 * off. So the share starts from zero with each move from rest, and rises to 1 with the size of the
 * step, with the largest input that the move asks for, and with the distance covered. */
#ifndef MFR_FRICTION_H
#define MFR_FRICTION_H

#include "numbers.h"

/* Return one input's force, after the intended motion has taken its step. */
static inline real step_coulomb(mfr_state *state, const struct mfr_design *d, int input)
{
    struct mfr_coulomb *coulomb = &state->coulomb[input];
    const struct mfr_friction_design *design = &d->friction[input];
    const struct mfr_intended *intended = &state->intended;
    const struct mfr_target *target = &state->target;
    const real velocity = intended->z[d->outline.wiring[input].rubbing], speed = ABS(velocity);
    real share = coulomb->share;

    if (target->fresh && !coulomb->moving)
        share = 0;
    for (int i = 0; target->fresh && !target->moving && i < STATES; i++)
        share = greater(share, ABS(target->z[i] - intended->z[i]) * design->per_step[i]);
    share += speed / design->full_travel;
    coulomb->share = lesser(greater(share, ABS(intended->u[input]) / design->full_input), 1);
    coulomb->moving = speed > design->still;
    const real sign = velocity / greater(speed, design->still);
    coulomb->force = coulomb->share * design->level * sign;
    if (d->outline.loads.knots) /* with smooth it fades as a square, so round-off gives no force */
        coulomb->force *= ABS(sign);
    return coulomb->force;
}

#endif
