/* The observer, as in control/observers/folded.py.
 *
 * A Luenberger observer makes a guess, which may include a load per input. A sum over its
 * surprises, each a reading less the guess of it, makes that guess exact after one window. */
#ifndef MFR_OBSERVER_H
#define MFR_OBSERVER_H

#include "window.h"

#define GUESSED MFR_ROOM_GUESS

/* Begin from a guess of the whole state. */
static inline void start_observer(struct mfr_observer *observer, const real *x)
{
    clear(observer->guess, GUESSED);
    EACH (i, HIDDEN)
        observer->guess[HIDDEN_STATE[i]] = x[HIDDEN_STATE[i]];
    clear(observer->first_surprise, MEASURED);
    clear(observer->first_correction, HIDDEN);
    clear_window(WINDOW(observer->surprises));
}

/* Take it that the plant has stood at y for a whole window, under the held input. */
static inline void assume_rest(struct mfr_observer *observer, const struct mfr_design *d,
                               const real *y, const real *held, real *x)
{
    clear(observer->guess, GUESSED);
    ADD_PRODUCT(observer->guess, d->observer.settled_by_reading, y);
    ADD_PRODUCT(observer->guess, d->observer.settled_by_input, held);
    EACH (i, MEASURED)
        observer->first_surprise[i] = -observer->guess[MEASURED_STATE[i]];
    ADD_PRODUCT(observer->first_correction, d->observer.total, observer->first_surprise);
    EACH (i, HIDDEN)
        x[HIDDEN_STATE[i]] = observer->guess[HIDDEN_STATE[i]] + observer->first_correction[i];
}

/* Take the next measurement, and give the hidden states of x. */
static inline void observe(struct mfr_observer *observer, const struct mfr_design *d,
                           const struct mfr_past *past, const real *y, real *x)
{
    real whole[GUESSED], change[GUESSED] = {0}, surprise[MEASURED], correction[HIDDEN];

    copy(whole, observer->guess, GUESSED);
    EACH (i, MEASURED) {
        surprise[i] = -whole[MEASURED_STATE[i]];
        whole[MEASURED_STATE[i]] += past->x[MEASURED_STATE[i]];
    }
    ADD_PRODUCT(change, d->observer.change, whole);
    ADD_PRODUCT(change, d->observer.input, past->inputs[DELAY(d)]);
    if (SIZE > STATES)
        ADD_PRODUCT(change, d->observer.older_input, past->inputs[DELAY(d) + 1]);
    ADD_PRODUCT(change, d->observer.gain, surprise);
    EACH (i, MEASURED) {
        change[MEASURED_STATE[i]] -= y[i] - past->x[MEASURED_STATE[i]];
        surprise[i] -= observer->first_surprise[i];
    }
    EACH (i, GUESSED)
        observer->guess[i] += change[i];

    copy(correction, observer->first_correction, HIDDEN);
    sum_window(WINDOW(observer->surprises), LASTING, &d->outline.surprises, d->observer.surprises,
               surprise, correction);
    EACH (i, HIDDEN)
        x[HIDDEN_STATE[i]] = observer->guess[HIDDEN_STATE[i]] + correction[i];
}

#endif
