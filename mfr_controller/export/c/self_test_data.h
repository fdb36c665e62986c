/* The run of a self-test. `mfr export` writes its own in place of this empty one. */
#ifndef MFR_SELF_TEST_DATA_H
#define MFR_SELF_TEST_DATA_H

#include "self_test.h"

enum { DELAY = 0, STEPS = 0, PHASES = 1, VECTORS = 1 };
static struct plant PLANT;
static struct phase PHASE[PHASES];
static struct vector VECTOR[VECTORS];

#endif
