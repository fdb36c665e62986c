/* The design that is built in. `mfr export` writes its own in place of this empty one. */
#ifndef MFR_DATA_H
#define MFR_DATA_H

#include "fields.h"

static struct mfr_design BUILT_IN;

/* What a stored design must agree in. */
static const uint32_t SHAPE[] = {4, 2, 1, 1, 1, 2, 0, 0};

/* The members of a design, by rising key. */
static const struct field FIELDS[] = {{0, AT(model.dt), {1, 1, 1}, 1}};

#endif
