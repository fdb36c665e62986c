/* Sums of taps times the rows of a window, as in control/window.py and control/knots.py. */
#ifndef MFR_WINDOW_H
#define MFR_WINDOW_H

#include "numbers.h"

/* A window of any of the four kinds, which differ only in their dimensions. */
struct window {
    struct mfr_ring *ring;
    struct mfr_sum *whole, *round;
    real *rows;
    int outputs, columns;
};

/* Rows that last, as under a load, need more care with round-off than those that pass. */
enum rows { PASSING, LASTING };

#define WINDOW(w)                                                                                  \
    view_window(&(w).ring, (w).whole, (w).round, (real *)(w).rows, LENGTH((w).whole),              \
                LENGTH((w).rows[0]))

UNROLLED struct window view_window(struct mfr_ring *ring, struct mfr_sum *whole,
                                   struct mfr_sum *round, real *rows, int outputs, int columns)
{
    const struct window w = {ring, whole, round, rows, outputs, columns};
    return w;
}

UNROLLED void clear_window(struct window w)
{
    w.ring->at = w.ring->full = w.ring->reached = 0;
    EACH (i, w.outputs)
        w.round[i].sum = w.round[i].slope = w.round[i].lost = 0;
}

#define WIDEST (SIZE + INPUTS) /* no window has more outputs or columns */

UNROLLED void sum_every_lag(struct window w, int steps, const real *taps, const real *row,
                            real *out)
{
    const int at = w.ring->at, tap_size = w.outputs * w.columns;
    real sum[WIDEST];

    clear(sum, w.outputs);
    copy(w.rows + at * w.columns, row, w.columns);
    for (int j = at; j >= 0; j--, taps += tap_size)
        add_product(sum, taps, w.rows + j * w.columns, w.outputs, w.columns);
    for (int j = w.ring->full ? steps - 1 : at; j > at; j--, taps += tap_size)
        add_product(sum, taps, w.rows + j * w.columns, w.outputs, w.columns);
    EACH (i, w.outputs)
        out[i] += sum[i];
}

/* Add the bend of each of these knots times its row, which is `lag` rows before the one at `now`.
 *
 * Since the bends add up to zero, a lasting row can be taken less the newest. That is zero under a
 * constant load, where round-off would otherwise grow with the square of the window. */
UNROLLED void add_bends(struct window w, enum rows kind, real *sum, const real *bend,
                        const int *lag, int knots, const real *now, int turn, const real *newest)
{
    const int stride = (kind == LASTING ? 2 : 1) * w.outputs * w.columns;

    for (const int *end = lag + knots; lag != end; lag++, bend += stride) {
        const real *row =
            (const real *)((const char *)now - (*lag - turn) * w.columns * (int)sizeof(real));
        EACH (i, w.outputs)
            EACH (j, w.columns)
                sum[i] += bend[i * w.columns + j] * (kind == LASTING ? row[j] - newest[j] : row[j]);
    }
}

UNROLLED void add_slope(struct mfr_sum *sum, enum rows kind, real bend)
{
    if (kind == LASTING)
        add_exactly(&sum->slope, &sum->lost, bend);
    else
        sum->slope += bend;
}

/* The taps run straight from knot to knot, so the sum follows from the last one:
 *
 *     sum += slope + first tap * row - last tap * leaving row,    slope += each bend * its row
 *
 * Both lines pile up their round-off. So a second sum sees only the rows of the present round of
 * the ring, and replaces the whole one when that round ends.
 *
 * `taps` has the first and the last tap, and then each knot's bend. For lasting rows, each bend is
 * followed by the slope before it. */
UNROLLED void sum_on_knots(struct window w, enum rows kind, const struct mfr_kernel *kernel,
                           const real *taps, const real *row, real *out)
{
    const int at = w.ring->at, steps = kernel->steps, tap_size = w.outputs * w.columns;
    const int reached = w.ring->reached += kernel->lags[w.ring->reached] == at;
    const real *bends = taps + 2 * tap_size;
    const real *older = bends + reached * (kind == LASTING ? 2 : 1) * tap_size;
    real *now = w.rows + at * w.columns;
    real newest[WIDEST], ends[WIDEST], leaving[WIDEST], bend[WIDEST], own[WIDEST];

    copy(newest, row, w.columns);
    EACH (i, w.outputs)
        ends[i] = leaving[i] = bend[i] = 0;
    add_product(ends, taps, newest, w.outputs, w.columns);
    add_product(leaving, taps + tap_size, now, w.outputs, w.columns);
    copy(now, newest, w.columns);

    add_bends(w, kind, bend, bends, kernel->lags, reached, now, 0, newest);
    copy(own, bend, w.outputs);
    if (kind == LASTING) /* older rows count as zero */
        add_product(own, older + tap_size, newest, w.outputs, w.columns);
    EACH (i, w.outputs) {
        w.round[i].sum += w.round[i].slope + ends[i];
        add_slope(&w.round[i], kind, own[i]);
    }
    if (!w.ring->full) {
        EACH (i, w.outputs)
            out[i] += w.round[i].sum;
        return;
    }
    add_bends(w, kind, bend, older, kernel->lags + reached, kernel->knots - reached, now, steps,
              newest);
    EACH (i, w.outputs) {
        out[i] += w.whole[i].sum += w.whole[i].slope + ends[i] - leaving[i];
        add_slope(&w.whole[i], kind, bend[i]);
    }
}

/* Take the newest row, and add the sum of taps times rows to `out`. */
UNROLLED void sum_window(struct window w, enum rows kind, const struct mfr_kernel *kernel,
                         const void *taps, const real *row, real *out)
{
    if (MFR_ROOM_KNOTS > 0 && kernel->knots)
        sum_on_knots(w, kind, kernel, (const real *)taps, row, out);
    else
        sum_every_lag(w, kernel->steps, (const real *)taps, row, out);
    if (++w.ring->at < kernel->steps)
        return;
    EACH (i, w.outputs)
        w.whole[i] = w.round[i];
    clear_window(w);
    w.ring->full = 1;
}

#endif
