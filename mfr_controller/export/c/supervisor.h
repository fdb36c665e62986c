/* From samples to commands, safely, as runtime/supervisor.py answers a plant in lockstep. */
#ifndef MFR_SUPERVISOR_H
#define MFR_SUPERVISOR_H

#include "regulator.h"
#include "saturation.h"
#include "sensors.h"

#define NEAR_GOAL 3 /* times a reference's size: how far from it the first true sample may be */

/* End control until the next sample, and send the safe command. */
static inline void stop_control(mfr_state *state, const struct mfr_design *d, enum stop_reason why)
{
    if (state->running) {
        if (!state->missed)
            pause_notes(state, d);
        close_notes(state, d, why);
    } else if (state->last_load.given == GIVEN_BY_CALLER) {
        state->last_load.given = state->last_load.known = 0;
    }
    state->running = state->sensors.started = 0;
    state->references.has_asked = state->references.judged = 0;
    set_safe_command(state, d);
}

/* Send the safe command from now until a reset. */
static inline void latch_fault(mfr_state *state, const struct mfr_design *d, int fault)
{
    state->fault = fault;
    stop_control(state, d, STOPPED_BY_FAULT);
}

/* The first samples were all zero, and not true. Start again from the true position. A reference
 * stays only if it is not far from there, since an unsigned counter that falls below zero looks the
 * same, and must not start a long move. */
static inline void restart_after_zeros(mfr_state *state, const struct mfr_design *d, const real *y,
                                       const real *raw)
{
    const real *asked = state->references.asked;
    int keeps = TRACKS && state->references.has_asked;

    stop_control(state, d, STOPPED_BY_FAULT);
    start_checks(&state->sensors, d, y, raw);
    EACH (i, TRACKED)
        EACH (j, MEASURED)
            if (MEASURED_STATE[j] == WATCHED_STATE[i])
                keeps &= ABS(asked[i] - y[j]) <= NEAR_GOAL * ABS(asked[i]);
    if (keeps)
        take_reference(state, d, asked, NULL);
}

/* Put a sample through the checks, `steps` after the last one. Return whether it is sound. */
static inline int believe_sample(mfr_state *state, const struct mfr_design *d, const real *raw,
                                 int steps)
{
    real y[MEASURED];

    copy(y, raw, MEASURED);
    unwrap(&state->sensors, d, y);
    const enum verdict verdict =
        check_sample(&state->sensors, d, y, raw, (real)steps * d->model.dt);
    if (verdict == FAULT)
        latch_fault(state, d, state->sensors.fault);
    if (verdict == BRIDGE)
        state->notes |= MFR_BRIDGED;
    if (verdict == FAULT || verdict == BRIDGE)
        return 0;

    copy(state->sensors.y, y, MEASURED);
    if (is_out_of_bounds(d, y)) {
        latch_fault(state, d, MFR_OUT_OF_BOUNDS);
        return 0;
    }
    if (verdict == RESTART)
        restart_after_zeros(state, d, y, raw);
    return 1;
}

/* Take a finite sample, `steps` after the last one. Return whether it is sound. */
static inline int take_sample(mfr_state *state, const struct mfr_design *d, const real *x,
                              int steps)
{
    const int sound = believe_sample(state, d, x, steps);

    state->missed = 0;
    if (state->fault)
        return 0;
    if (!state->running) {
        start_regulator(state, d, state->sensors.y);
        state->running = 1;
        state->saturation.count = state->saturation.free = 0;
    }
    if (TRACKS && state->references.patience == 0)
        come_to_rest(state, d);
    return sound;
}

/* Without samples, the last command stays until the timeout. */
static inline void miss_samples(mfr_state *state, const struct mfr_design *d, int count)
{
    const int most = d->safety.most_missed, overdue = count > most - state->missed;

    if (state->running && !state->missed)
        pause_notes(state, d);
    state->missed = overdue ? most + 1 : state->missed + count;
    if (overdue && (state->running || state->last_load.given))
        stop_control(state, d, STOPPED_BY_GAP);
}

/* Step on a sample if it is sound, and else on the model's prediction. */
static inline void supervise(mfr_state *state, const struct mfr_design *d, const real *x,
                             const real *r, const real *derivatives)
{
    real predicted[MEASURED];
    int sound = 0, steps = 1;

    if (TRACKS && r)
        take_reference(state, d, r, derivatives);
    int usable = all_finite(x, MEASURED);
    if (usable && state->missed >= d->safety.longest_bridge) {
        stop_control(state, d, STOPPED_BY_GAP);
        usable = !state->untold;
    }
    if (usable) {
        steps += state->running ? state->missed : 0;
        sound = take_sample(state, d, x, steps);
    } else {
        miss_samples(state, d, 1);
        state->untold = 0;
    }
    await_reference(&state->references, 1);
    if (!state->running)
        return;
    if (!sound)
        predict_sample(state, d, predicted);
    if (!step_regulator(state, d, sound ? state->sensors.y : predicted)) {
        latch_fault(state, d, MFR_NO_COMMAND);
    } else if ((state->saturated || state->saturation.count) && !state->missed) {
        state->notes |= state->saturated ? MFR_CLIPPED : 0;
        if (d->safety.most_free && saturated_too_long(state, d, steps))
            latch_fault(state, d, MFR_SATURATED);
    }
}

#endif
