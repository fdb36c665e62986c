/* controller.stream, as in motion/stream.py. A quadratic is fitted to the last references.
 *
 * A plain fit would overshoot a step in the stream. So an arrival that misses the prediction by far
 * more than the recent ones did is taken for a step, and the history is shifted by it. If the next
 * one does so too, it was the start of a motion after all, and the shift is taken back. */
#ifndef MFR_BARE_STREAM_H
#define MFR_BARE_STREAM_H

#include "stream.h"

#define FIT_TERMS 3
#define UNEVEN REAL(3)   /* a gap that differs from the last by over this factor starts a new fit */
#define SURPRISE REAL(4) /* times the recent errors of prediction, beyond which one is a step */
#define FADING_ERRORS REAL(0.9) /* of those errors, per arrival */

/* Shift the history if a value that came `gap` seconds after it is a step or a sudden stop. */
static inline void judge_arrival(struct mfr_bare_state *bare, int count, real value, real gap)
{
    const real *fit = bare->fit, shift = bare->shift;
    const real surprise = value - (fit[0] + gap * (fit[1] + gap * fit[2] / 2));

    bare->shift = 0;
    if (ABS(surprise) > SURPRISE * bare->recent) {
        const int stops = value == bare->history[0], stood = fit[1] == 0 && fit[2] == 0;
        if (stops || shift == 0) {
            for (int j = 0; j < count; j++)
                bare->history[j] = stops || stood ? value : bare->history[j] + surprise;
            bare->shift = stops ? 0 : surprise;
            return;
        }
        for (int j = 1; j < count; j++)
            bare->history[j] -= shift;
    }
    bare->recent = greater(ABS(surprise), FADING_ERRORS * bare->recent);
}

/* Least squares, on the polynomials 1, p = mean age - age and q = p (p - skew) - spread. These are
 * orthogonal over the arrivals, so each coefficient is a quotient of two sums. */
static inline void fit_quadratic(struct mfr_bare_state *bare, const real *ages, int count, real dt)
{
    real mean = 0, pp = 0, ppp = 0, qq = 0, y = 0, py = 0, qy = 0;

    for (int j = 0; j < count; j++)
        mean += ages[j];
    mean /= (real)count;
    for (int j = 0; j < count; j++) {
        const real p = mean - ages[j];
        pp += p * p;
        ppp += p * p * p;
    }
    const real skew = ppp / pp, spread = pp / (real)count;
    for (int j = 0; j < count; j++) {
        const real p = mean - ages[j], q = p * (p - skew) - spread;
        const real change = bare->history[j] - bare->history[0];
        qq += q * q;
        y += change;
        py += p * change;
        qy += q * change;
    }
    const real slope = py / pp, bend = qy / qq;
    bare->fit[0] += y / (real)count + slope * mean + bend * (mean * (mean - skew) - spread);
    bare->fit[1] = (slope + bend * (2 * mean - skew)) / dt;
    bare->fit[2] = 2 * bend / (dt * dt);
}

/* Return whether the path would pass controller.x_min or x_max if no further reference came. */
static inline int leaves_range(const struct mfr_path *path, const struct mfr_design *d, int period)
{
    const real dt = d->model.dt,
               waiting = lesser(SILENT_PERIODS * (real)period * dt, d->stream.longest);
    real end[TRACKED];

    read_path(path, 0, waiting + d->model.delay + dt / 2, end);
    EACH (i, TRACKED)
        if (end[i] < d->plan.x_min[WATCHED_STATE[i]] || end[i] > d->plan.x_max[WATCHED_STATE[i]])
            return 1;
    return 0;
}

/* Take a reference, and make the path. Return 0 if it is to be a setpoint instead. */
static inline int extend_bare_stream(struct mfr_motion *motion, const struct mfr_design *d,
                                     const real *r)
{
    struct mfr_bare_stream *stream = &motion->bare;
    const real before = (real)stream->cadence.gap;
    const int period = begin_path(&motion->path, &stream->cadence, d);
    const real gap = (real)stream->cadence.gap;
    /* A fit through two bunched arrivals would be far too steep for the wait that follows. */
    const int bunched = stream->count > 1 && UNEVEN * gap < before;
    const int old = bunched || gap > UNEVEN * before || period == NEVER ? 0 : stream->count;
    int count = old < d->outline.arrivals ? old + 1 : old, moves = 0;

    while (count > FIT_TERMS && stream->ages[count - 2] + gap > (real)d->stream.span)
        count--;
    stream->count = count;
    for (int j = count - 1; j >= 0; j--)
        stream->ages[j] = j ? stream->ages[j - 1] + gap : 0;
    EACH (i, TRACKED) {
        struct mfr_bare_state *bare = &stream->states[i];
        if (old)
            judge_arrival(bare, old, r[i], gap * d->model.dt);
        else
            bare->recent = bare->shift = 0;
        for (int j = count - 1; j >= 0; j--) {
            bare->history[j] = j ? bare->history[j - 1] : r[i];
            moves |= count >= FIT_TERMS && bare->history[j] != r[i];
        }
        clear(bare->fit, FIT_TERMS);
        bare->fit[0] = r[i];
        if (count >= FIT_TERMS)
            fit_quadratic(bare, stream->ages, count, d->model.dt);
        for (int order = 0; order < ORDERS; order++)
            motion->path.rows[order][i] = order < FIT_TERMS ? bare->fit[order] : 0;
    }
    return moves && !leaves_range(&motion->path, d, period);
}

#endif
