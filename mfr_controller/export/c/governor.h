/* A planned move of any other plant, as in motion/governor.py.
 *
 * It keeps a ring of planned rows [z, u, dx/dt]. At each step it lets through the largest fraction
 * of the setpoint step whose response keeps every limit in all of them. */
#ifndef MFR_GOVERNOR_H
#define MFR_GOVERNOR_H

#include "steady_states.h"

#define ROW MFR_ROOM_ROW
#define NEGLIGIBLE REAL(1e-4)          /* of a move; so little is taken whole */
#define FIRST_FORCED (10 * NEGLIGIBLE) /* of a move that no limit lets begin; it then doubles */

/* Fill the rows with the way from z to the rest at a reference, less `base`. */
static inline void fill_way(real (*rows)[ROW], const struct mfr_design *d, const real *z,
                            const real *reference, const real *base)
{
    const int last = d->outline.way_steps;
    real end[SIZE + INPUTS], away[SIZE];

    find_rest(d, reference, end, end + SIZE);
    EACH (i, SIZE)
        away[i] = z[i] - end[i];
    for (int j = 0; j <= last; j++)
        clear(rows[j], ROW);
    for (int j = 0; j < last; j++) {
        ADD_PRODUCT(rows[j], d->plan.way_state[j], away);
        ADD_PRODUCT(rows[j] + SIZE, d->plan.way_input[j], away);
    }
    for (int j = 0; j <= last; j++) {
        for (int i = 0; j < last && i < STATES; i++)
            rows[j][SIZE + INPUTS + i] = (rows[j + 1][i] - rows[j][i]) / d->model.dt;
        for (int i = 0; i < SIZE + INPUTS; i++)
            rows[j][i] += end[i] - base[i];
    }
}

/* Plan from z with inputs from `low` to `high`. A move that is replaced lends its rows. */
static inline void start_governor(struct mfr_governor *plan, const struct mfr_design *d,
                                  const real *z, const real *goal, const real *low,
                                  const real *high, int replaces)
{
    const int rows = d->outline.way_steps + 1;
    real end[SIZE], input[INPUTS];

    if (!replaces) {
        const real zeros[SIZE + INPUTS] = {0};
        real start[TRACKED];
        find_reference(d, z, start);
        fill_way(plan->rows, d, z, start, zeros);
        plan->first = 0;
    }
    const real *rest = plan->rows[(plan->first + rows - 1) % rows];
    fill_way(plan->response, d, rest, goal, rest);

    EACH (i, SIZE) {
        plan->lower[i] = i < STATES ? d->plan.x_min[i] : -ENDLESS;
        plan->upper[i] = i < STATES ? d->plan.x_max[i] : ENDLESS;
    }
    EACH (i, STATES) {
        plan->lower[SIZE + INPUTS + i] = -d->plan.rate_max[i];
        plan->upper[SIZE + INPUTS + i] = d->plan.rate_max[i];
    }
    find_rest(d, goal, end, input);
    EACH (i, INPUTS) {
        /* A rest that needs more than the plan's share of the input gets half of what is left. */
        const real least = greater(lesser(input[i], rest[SIZE + i]), low[i]);
        const real most = lesser(greater(input[i], rest[SIZE + i]), high[i]);
        plan->lower[SIZE + i] = lesser(d->plan.input_share * low[i], (least + low[i]) / 2);
        plan->upper[SIZE + i] = greater(d->plan.input_share * high[i], (most + high[i]) / 2);
    }
    clear(plan->least, ROW);
    for (int j = 0; j < rows; j++)
        EACH (i, ROW)
            plan->least[i] = greater(plan->least[i], ROUND_OFF * ABS(plan->response[j][i]));
    plan->left = 1;
    plan->forced = FIRST_FORCED;
    plan->quiet = 0;
}

static inline void let_through(struct mfr_governor *plan, int rows)
{
    real fraction = plan->left;

    for (int j = 0; j < rows; j++) {
        const real *row = plan->rows[(plan->first + j) % rows], *response = plan->response[j];
        EACH (i, ROW) {
            /* Only the limit towards which the response pushes can stop it. */
            const real bound = response[i] > 0 ? plan->upper[i] : plan->lower[i];
            if (ABS(response[i]) > plan->least[i] && ABS(bound) < ENDLESS)
                fraction = lesser(fraction, (bound - row[i]) / response[i]);
        }
    }
    fraction = greater(fraction, 0);
    if (plan->quiet >= rows) {
        /* The plant rests on a limit and must first go the wrong way, as a pendulum's cart does. */
        fraction = lesser(plan->forced, plan->left);
        plan->forced *= 2;
    }
    if (plan->left - fraction < NEGLIGIBLE)
        fraction = plan->left;
    if (!(fraction > NEGLIGIBLE * NEGLIGIBLE))
        return;
    for (int j = 0; j < rows; j++) {
        real *row = plan->rows[(plan->first + j) % rows];
        EACH (i, ROW)
            row[i] += fraction * plan->response[j][i];
    }
    plan->left -= fraction;
    plan->quiet = 0;
}

/* Give the state and the input of the next step. Return 0 once the move has arrived. */
static inline int step_governor(struct mfr_governor *plan, const struct mfr_design *d, real *z,
                                real *u)
{
    const int rows = d->outline.way_steps + 1;
    real *row = plan->rows[plan->first];

    if (plan->left > 0)
        let_through(plan, rows);
    if (!(plan->left > 0) && plan->quiet >= rows - 1)
        return 0;
    plan->quiet++;
    copy(z, row, SIZE);
    copy(u, row + SIZE, INPUTS);
    copy(row, plan->rows[(plan->first + rows - 1) % rows], ROW);
    plan->first = (plan->first + 1) % rows;
    return 1;
}

#endif
