/* A self-test of mfr.c, for the computer or the board that will run it. It drives no hardware.
 *
 * It closes the loop on the model, and compares commands and fault codes with those that the Python
 * controller gave in the same run. On a computer, from the folder above:
 *
 *     cc -I. mfr.c self_test/mfr_self_test.c -lm -o self_test/run && self_test/run
 *
 * On a board, define MFR_NO_MAIN and call mfr_self_test with a state that is not in use. */
#include "self_test_data.h"

static void advance_plant(mfr_real *z, const mfr_real *u)
{
    mfr_real change[MFR_ROOM_Z] = {0};

    for (int i = 0; i < MFR_ROOM_Z; i++) {
        for (int j = 0; j < MFR_ROOM_Z; j++)
            change[i] += PLANT.change[i][j] * z[j];
        for (int j = 0; j < MFR_INPUTS; j++)
            change[i] += PLANT.input[i][j] * (u[j] + PLANT.offset[j]);
    }
    for (int i = 0; i < MFR_ROOM_Z; i++)
        z[i] += change[i];
}

static int step_controller(mfr_state *state, const struct phase *phase, int step, const mfr_real *z,
                           mfr_real *u)
{
    static const int SENSOR[MFR_MEASURED] = MFR_MEASURED_STATES;
    const mfr_real time = (mfr_real)(step - phase->first) * MFR_PERIOD_S;
    mfr_real x[MFR_MEASURED], r[MFR_ROOM_TRACKED];
    mfr_real derivatives[MFR_SOME(MFR_DERIVATIVES) * MFR_ROOM_TRACKED] = {0};
    int moves = 0;

    for (int i = 0; i < MFR_MEASURED; i++)
        x[i] = z[SENSOR[i]];
    x[0] = phase->missing ? (mfr_real)NAN : x[0] + phase->error;
    for (int i = 0; i < MFR_ROOM_TRACKED; i++) {
        r[i] = phase->reference[i] + phase->rate[i] * time;
        derivatives[i] = phase->rate[i];
        moves |= phase->rate[i] != 0;
    }
    return mfr_step(state, x, r, moves ? derivatives : NULL, u);
}

static int agrees(const struct vector *python, int fault, const mfr_real *u)
{
    int same = fault == python->fault;

    for (int i = 0; i < MFR_INPUTS; i++)
        same &= u[i] - python->u[i] <= PLANT.tolerance && python->u[i] - u[i] <= PLANT.tolerance;
    return same;
}

/* Return 0 if all agrees, or else the number of the first step that does not, counted from 1. */
#ifdef __cplusplus
extern "C"
#endif
    int
    mfr_self_test(mfr_state *state)
{
    mfr_real z[MFR_ROOM_Z], sent[DELAY + 1][MFR_INPUTS];
    int phase = 0, next = 0;

    for (int i = 0; i < MFR_ROOM_Z; i++)
        z[i] = PLANT.start[i];
    for (int j = 0; j <= DELAY; j++)
        for (int i = 0; i < MFR_INPUTS; i++)
            sent[j][i] = PLANT.idle[i];
    mfr_init(state);

    for (int step = 0; step < STEPS; step++) {
        mfr_real *u = sent[step % (DELAY + 1)];
        if (phase + 1 < PHASES && step == PHASE[phase + 1].first)
            phase++;
        const int fault = step_controller(state, &PHASE[phase], step, z, u);
        if (next < VECTORS && step == VECTOR[next].step && !agrees(&VECTOR[next++], fault, u))
            return step + 1;
        advance_plant(z, sent[(step + 1) % (DELAY + 1)]);
    }
    return 0;
}

#ifndef MFR_NO_MAIN
#include <stdio.h>

int main(void)
{
    static mfr_state state;
    const int failed = mfr_self_test(&state);

    if (failed)
        printf("FAIL: mfr differs from Python at step %d.\n", failed);
    else
        printf("PASS: mfr agrees with Python at %d points of %d steps.\n", VECTORS, STEPS);
    return failed != 0;
}
#endif
