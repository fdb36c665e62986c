/* The law's own transient: the `moves` half of control/laws/exact.py.
 *
 * It is the response to what the controller itself causes: the first error, each change of the
 * target, and the clipped part of each command. Each has died out exactly one window later. */
#ifndef MFR_TRANSIENT_H
#define MFR_TRANSIENT_H

#include "model.h"
#include "window.h"

/* Whether anything asks where the transient means the plant to be. */
#define FOLLOWED (MFR_HAS_INTENDED || MFR_HAS_JOINT_PLANS || MFR_ROOM_WAY > 0)

static inline void clear_transient(struct mfr_transient *transient)
{
    clear(transient->offset, SIZE);
    clear(transient->excess, INPUTS);
    transient->moves_left = transient->clips_left = 0;
    clear_window(WINDOW(transient->moves));
    clear_window(WINDOW(transient->clips));
}

/* z is the state at which the first command will act. */
static inline void start_transient(struct mfr_transient *transient, const real *z)
{
    copy(transient->last, z, SIZE);
    clear(transient->drift, SIZE);
    clear_transient(transient);
}

/* Give the sum of the folded taps over both windows, and the input that the transient intends. */
UNROLLED void step_transient(struct mfr_transient *transient, const struct mfr_design *d,
                             const struct mfr_target *target, real *sum, real *input)
{
    real jump[SIZE] = {0}, offset[SIZE];

    clear(sum, INPUTS);
    clear(input, INPUTS);
    if (target->fresh) {
        real drift[SIZE] = {0};
        if (target->moving)
            add_change(d, drift, target->z, target->u);
        for (int i = 0; !target->follows && i < SIZE; i++) {
            jump[i] = transient->last[i] - target->z[i] + transient->drift[i];
            if (jump[i] != 0)
                transient->moves_left = d->outline.moves.steps;
        }
        copy(transient->last, target->z, SIZE);
        copy(transient->drift, drift, SIZE);
    }
    if (!transient->moves_left && !transient->clips_left)
        return;

    if (transient->moves_left) {
        sum_window(WINDOW(transient->moves), PASSING, &d->outline.moves, d->law.moves, jump, sum);
        if (--transient->moves_left == 0)
            clear_window(WINDOW(transient->moves));
    }
    if (transient->clips_left) {
        sum_window(WINDOW(transient->clips), PASSING, &d->outline.clips, d->law.clips,
                   transient->excess, sum);
        if (--transient->clips_left == 0)
            clear_window(WINDOW(transient->clips));
    }
    if (!FOLLOWED)
        return;

    /* The offset obeys the model under the input sum - K offset. That loop is stable. */
    EACH (i, SIZE)
        offset[i] = transient->offset[i] + jump[i];
    ADD_PRODUCT(offset, d->model.input, transient->excess);
    copy(input, sum, INPUTS);
    ADD_PRODUCT(input, d->law.feedback, offset);
    if (transient->moves_left || transient->clips_left) {
        real next[SIZE];
        copy(next, offset, SIZE);
        add_change(d, next, offset, input);
        copy(transient->offset, next, SIZE);
    } else {
        clear(transient->offset, SIZE);
    }
}

static inline void note_excess(struct mfr_transient *transient, const struct mfr_design *d,
                               const real *excess)
{
    EACH (i, INPUTS) {
        transient->excess[i] = excess[i];
        if (excess[i] != 0)
            transient->clips_left = d->outline.clips.steps;
    }
}

/* Give the z that is intended for the next step. */
UNROLLED void intend_next(const struct mfr_transient *transient, const struct mfr_design *d,
                          real *z)
{
    real change[SIZE];

    EACH (i, SIZE)
        change[i] = transient->drift[i] + transient->offset[i];
    ADD_PRODUCT(change, d->model.input, transient->excess);
    EACH (i, SIZE)
        z[i] = transient->last[i] + change[i];
}

#endif
