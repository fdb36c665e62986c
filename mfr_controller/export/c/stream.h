/* References with derivatives, as in motion/stream.py, motion/path.py and motion/following.py. */
#ifndef MFR_STREAM_H
#define MFR_STREAM_H

#include "numbers.h"

#define GIVEN MFR_DERIVATIVES
#define ORDERS MFR_ROOM_ORDERS
#define NEVER INT_MAX    /* the gap before the first reference of a stream */
#define SILENT_PERIODS 2 /* after so many with no reference, the last value is held */

static inline void age_cadence(struct mfr_cadence *cadence)
{
    if (cadence->age < NEVER)
        cadence->age++;
}

/* A reference starts a path. Return the period: the longer of two gaps, for jitter. */
static inline int begin_path(struct mfr_path *path, struct mfr_cadence *cadence,
                             const struct mfr_design *d)
{
    const int gap = cadence->age <= d->stream.longest_gap ? cadence->age : NEVER;
    const int period = cadence->gap != NEVER && cadence->gap > gap ? cadence->gap : gap;
    const int longest = d->stream.longest_wait;

    cadence->age = path->age = 0;
    cadence->gap = gap;
    path->lasts = period > longest / SILENT_PERIODS ? longest : SILENT_PERIODS * period;
    return period;
}

/* One more order is found by differencing the highest. Of the last two differences it takes the
 * smaller, and zero if their signs differ, so that a jump in the highest makes no spike. */
static inline void extend_stream(struct mfr_motion *motion, const struct mfr_design *d,
                                 const real *r, const real *derivatives)
{
    struct mfr_stream *stream = &motion->stream;
    real(*rows)[TRACKED] = motion->path.rows;

    begin_path(&motion->path, &stream->cadence, d);
    copy(rows[0], r, TRACKED);
    for (int order = 1; order <= GIVEN; order++)
        copy(rows[order], derivatives + (order - 1) * TRACKED, TRACKED);
    EACH (i, TRACKED) {
        const int gap = stream->cadence.gap;
        const real change = rows[GIVEN][i] - stream->highest[i], before = stream->slopes[i];
        const real now = gap == NEVER ? 0 : change / ((real)gap * d->model.dt);
        rows[GIVEN + 1][i] = now * before <= 0 ? 0 : ABS(now) < ABS(before) ? now : before;
        stream->highest[i] = rows[GIVEN][i];
        stream->slopes[i] = now;
    }
}

/* Give one derivative of the path, so many seconds after it began, by Taylor's series. */
static inline void read_path(const struct mfr_path *path, int order, real ahead, real *row)
{
    copy(row, path->rows[ahead > 0 ? ORDERS - 1 : order], TRACKED);
    for (int j = ORDERS - 2; ahead > 0 && j >= order; j--)
        EACH (i, TRACKED)
            row[i] = path->rows[j][i] + row[i] * ahead / (real)(j + 1 - order);
}

/* Set the target for the instant when this step's command acts. */
static inline void follow_path(struct mfr_path *path, const struct mfr_design *d,
                               struct mfr_target *target)
{
    const real ahead = (real)path->age++ * d->model.dt + d->model.delay;
    real z[SIZE] = {0}, u[INPUTS] = {0}, row[TRACKED];

    for (int order = ORDERS - 1; order >= 0; order--) {
        read_path(path, order, ahead, row);
        ADD_PRODUCT(z, d->stream.state[order], row);
        ADD_PRODUCT(u, d->stream.input[order], row);
    }
    copy(target->z, z, SIZE);
    copy(target->u, u, INPUTS);
}

#endif
