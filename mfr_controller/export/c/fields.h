/* How the members of a design are listed for the loader. */
#ifndef MFR_FIELDS_H
#define MFR_FIELDS_H

#include "numbers.h"

#include <stdint.h>

enum { RANK = 3 }; /* a member with fewer dimensions has leading ones */

struct field {
    uint32_t key; /* the CRC-32 of its path */
    uint32_t offset, room[RANK];
    unsigned char is_real;
};

#define AT(member) offsetof(struct mfr_design, member)

#endif
