/* From the law's input to a command, as in control/stages/chain.py. */
#ifndef MFR_STAGES_H
#define MFR_STAGES_H

#include "adaptation.h"
#include "friction.h"
#include "intended.h"

#define LEAST_ROOM REAL(0.25) /* the share of the input that a plan counts on under any load */

/* Turn the input that the law wants into a command, which is not yet limited. */
static inline void feed_forward(mfr_state *state, const struct mfr_design *d, const real *x,
                                real *u)
{
    const struct mfr_intended *intended = &state->intended;
    const int adapts = ADAPTS(d);
    real now[INPUTS] = {0}, acting[INPUTS] = {0}, low[INPUTS], high[INPUTS];

    if (INTENDS(d)) {
        EACH (i, INPUTS) {
            real scale = 1, shift = d->model.offset[i] - state->coulomb[i].force;
            if (adapts) {
                const int velocity = d->outline.wiring[i].velocity;
                acting[i] = intended->z[velocity];
                now[i] = DELAY(d) ? intended->coming[0][velocity] : acting[i];
                scale = state->adaptation[i].scale;
                shift += (scale - 1) * d->adapted[i].damping * acting[i];
            }
            low[i] = (d->outline.u_min[i] + shift) / scale;
            high[i] = (d->outline.u_max[i] + shift) / scale;
        }
        step_intended(state, d, low, high);
    }
    EACH (i, INPUTS) {
        if (adapts)
            u[i] = adapt_command(state, d, i, x, u[i], now[i], acting[i]);
        u[i] -= d->model.offset[i];
        if (HAS_FRICTION(d))
            u[i] += step_coulomb(state, d, i);
    }
}

/* Give the least and the greatest input for a move from x to `end`, beside the input `taken` by a
 * load. That comes off both ends, since a load such as gravity may turn round on the way. */
static inline void find_room(const mfr_state *state, const struct mfr_design *d, const real *x,
                             const real *end, const real *taken, real *low, real *high)
{
    EACH (i, INPUTS) {
        const real friction = ABS(d->friction[i].level);
        real least = d->outline.u_min[i] + d->model.offset[i] + friction;
        real most = d->outline.u_max[i] + d->model.offset[i] - friction;
        real load = taken[i];

        if (ADAPTS(d)) {
            const struct mfr_adaptation *joint = &state->adaptation[i];
            if (!d->plan.replans) { /* a speed loop's damping does not grow with its inertia */
                const int velocity = d->outline.wiring[i].velocity;
                const real spared = (joint->scale - 1) * d->adapted[i].damping;
                least += lesser(spared * x[velocity], spared * end[velocity]);
                most += greater(spared * x[velocity], spared * end[velocity]);
            }
            least /= joint->scale;
            most /= joint->scale;
            load += joint->bias / joint->scale;
        }
        low[i] = lesser(least + ABS(load), LEAST_ROOM * least);
        high[i] = greater(most - ABS(load), LEAST_ROOM * most);
    }
}

#endif
