/* What a self-test is made of. */
#ifndef MFR_SELF_TEST_H
#define MFR_SELF_TEST_H

#include "mfr.h"

#include <math.h>

/* z += change z + input (u + offset), where u is the command of DELAY steps ago. */
struct plant {
    mfr_real change[MFR_ROOM_Z][MFR_ROOM_Z], input[MFR_ROOM_Z][MFR_INPUTS];
    mfr_real offset[MFR_INPUTS], idle[MFR_INPUTS], start[MFR_ROOM_Z];
    mfr_real tolerance; /* on a command */
};

struct phase {
    int first;      /* step */
    int missing;    /* whether the first sensor reads NaN */
    mfr_real error; /* added to the first sensor */
    mfr_real reference[MFR_ROOM_TRACKED], rate[MFR_ROOM_TRACKED];
};

/* What Python answered. */
struct vector {
    int step, fault;
    mfr_real u[MFR_INPUTS];
};

#endif
