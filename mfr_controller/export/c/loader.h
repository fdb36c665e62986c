/* Reading a stored design, whose format docs/export.md gives. No byte of it is trusted. */
#ifndef MFR_LOADER_H
#define MFR_LOADER_H

#include "data.h"
#include "window.h"

#define MAGIC 0x4452464Du /* "MFRD" */
#define FORMAT_VERSION 1u
#define CRC_POLYNOMIAL 0xEDB88320u /* that of zlib */
#define MOST_STEPS 1000000001      /* in any whole number, so that two can be added */
#define WORD 4u

struct reader {
    const unsigned char *at;
    size_t left;
    int ended; /* whether a read has passed the end */
};

/* Read a number of so many bytes, with the lowest first. */
static inline uint64_t read_bytes(struct reader *reader, size_t count)
{
    uint64_t value = 0;

    reader->ended |= count > reader->left;
    if (reader->ended)
        return 0;
    for (size_t i = count; i > 0; i--)
        value = value << CHAR_BIT | reader->at[i - 1];
    reader->at += count;
    reader->left -= count;
    return value;
}

static inline uint32_t read_word(struct reader *reader)
{
    return (uint32_t)read_bytes(reader, WORD);
}

static inline uint32_t find_checksum(const unsigned char *bytes, size_t size)
{
    uint32_t crc = UINT32_MAX;

    while (size--) {
        crc ^= *bytes++;
        for (int bit = 0; bit < CHAR_BIT; bit++)
            crc = crc >> 1 ^ (crc & 1 ? CRC_POLYNOMIAL : 0);
    }
    return ~crc;
}

/* Check all that surrounds the records, and leave the reader with only those. */
static inline int open_records(struct reader *reader)
{
    if (!reader->at || reader->left < WORD)
        return MFR_DESIGN_DAMAGED;
    const size_t size = reader->left;
    reader->left -= WORD;
    struct reader last = {reader->at + reader->left, WORD, 0};
    if (read_word(&last) != find_checksum(reader->at, reader->left) || read_word(reader) != MAGIC)
        return MFR_DESIGN_DAMAGED;
    if (read_word(reader) > FORMAT_VERSION)
        return MFR_DESIGN_TOO_NEW;
    if (read_word(reader) != size)
        return MFR_DESIGN_DAMAGED;
    for (int i = 0; i < LENGTH(SHAPE); i++)
        if (read_word(reader) != SHAPE[i])
            return MFR_DESIGN_OTHER_SHAPE;
    return reader->ended ? MFR_DESIGN_DAMAGED : 0;
}

/* Read one value, and put it at `to` unless that is NULL. Return whether a design can have it. */
static inline int read_value(struct reader *reader, int is_real, unsigned char *to)
{
    const size_t size = is_real ? sizeof(real) : WORD;
    const uint64_t wide = read_bytes(reader, size);
    const uint32_t narrow = (uint32_t)wide;
    const void *bits = size == WORD ? (const void *)&narrow : (const void *)&wide;
    real number = 0;
    int whole = 0;

    copy_bytes(is_real ? (void *)&number : (void *)&whole, bits, size);
    if (to)
        copy_bytes(to, bits, size);
    return !reader->ended && !isnan(number) && -1 <= whole && whole <= MOST_STEPS;
}

/* Read one member's values into the first `size` bytes of a design. An array may be smaller than
 * its room. Return 0 or a code. After TOO_LARGE, the reader is at the next record. */
static inline int read_record(struct reader *reader, const struct field *field, void *design,
                              size_t size)
{
    const size_t width = field->is_real ? sizeof(real) : WORD;
    size_t shape[RANK], count = 1;
    int fits = 1;

    for (int k = 0; k < RANK; k++) {
        shape[k] = read_word(reader);
        if (shape[k] == 0 || shape[k] > reader->left / width / count)
            return MFR_DESIGN_INVALID;
        count *= shape[k];
        fits &= shape[k] <= field->room[k];
    }
    for (size_t i = 0; i < count; i++) {
        const size_t row = i / shape[2], table = row / shape[1];
        const size_t place =
            (table * field->room[1] + row % shape[1]) * field->room[2] + i % shape[2];
        const size_t offset = field->offset + place * width;
        if (!read_value(reader, field->is_real,
                        fits && offset < size ? (unsigned char *)design + offset : NULL))
            return MFR_DESIGN_INVALID;
    }
    return fits ? 0 : MFR_DESIGN_TOO_LARGE;
}

/* Fill the first `size` bytes of a design, with zeros for whatever has no record. */
static inline int read_records(struct reader reader, void *design, size_t size)
{
    int next = 0, worst = 0;

    clear_bytes(design, size);
    while (reader.left) {
        const uint32_t key = read_word(&reader);
        while (next < LENGTH(FIELDS) && FIELDS[next].key < key)
            next++;
        if (reader.ended)
            return MFR_DESIGN_INVALID;
        const int known = next < LENGTH(FIELDS) && FIELDS[next].key == key;
        if (!known)
            return MFR_DESIGN_TOO_NEW;
        const int code = read_record(&reader, &FIELDS[next++], design, size);
        if (code == MFR_DESIGN_INVALID)
            return code;
        worst = code ? code : worst;
    }
    return worst;
}

static inline int is_between(int value, int least, int most)
{
    return least <= value && value <= most;
}

static inline int kernel_fits(const struct mfr_kernel *kernel, enum rows kind, int room)
{
    if (kernel->steps > room || kernel->knots > MFR_ROOM_KNOTS)
        return 0;
    const int knot_taps = (kernel->knots + 1) * (kind == LASTING ? 2 : 1);
    const int taps = kernel->knots ? 2 + knot_taps : kernel->steps;
    return kind == LASTING ? taps <= MFR_ROOM_TAPS : taps <= MFR_ROOM_MOVE_TAPS;
}

static inline int kernel_is_valid(const struct mfr_kernel *kernel)
{
    int valid = kernel->steps > 0 && kernel->knots >= 0 && kernel->lags[0] >= 0;

    for (int k = 0; k < kernel->knots && k < MFR_ROOM_KNOTS; k++)
        valid &= kernel->lags[k] < kernel->lags[k + 1];
    return valid && (!kernel->knots || kernel->lags[kernel->knots] == kernel->steps);
}

static inline int outline_fits(const struct mfr_outline *o)
{
    return o->z_size <= SIZE && o->delay <= MFR_ROOM_DELAY && o->notes <= MFR_ROOM_NOTES &&
           o->way_steps <= MFR_ROOM_WAY && o->arrivals <= MFR_ROOM_ARRIVALS &&
           o->checked_joints <= MFR_ROOM_CHECKS && o->has_friction <= MFR_HAS_INTENDED &&
           kernel_fits(&o->loads, LASTING, MFR_ROOM_STEPS) &&
           kernel_fits(&o->moves, PASSING, MFR_ROOM_STEPS) &&
           kernel_fits(&o->clips, PASSING, MFR_ROOM_STEPS) &&
           kernel_fits(&o->surprises, LASTING, MFR_ROOM_OBSERVER);
}

static inline int outline_is_valid(const struct mfr_outline *o)
{
    int valid = o->delay >= 0 && o->way_steps >= 0 && o->arrivals >= 0 &&
                all_finite(o->safe_command, INPUTS);

    for (int i = 0; i < INPUTS; i++) {
        const struct mfr_wiring *wiring = &o->wiring[i];
        valid &= o->u_min[i] <= o->safe_command[i] && o->safe_command[i] <= o->u_max[i] &&
                 is_between(wiring->position, o->plans_joints ? 0 : -1, STATES - 1) &&
                 is_between(wiring->velocity, 0, STATES - 1) &&
                 is_between(wiring->rubbing, 0, STATES - 1) &&
                 is_between(wiring->shaft, 0, STATES - 1) &&
                 is_between(wiring->banded, 0, STATES - 1);
    }
    for (int k = 0; k < LENGTH(o->checked); k++)
        valid &= is_between(o->checked[k][0], 0, MEASURED - 1) && o->checked[k][1] < MEASURED;
    for (int i = 0; i < TRACKED; i++)
        valid &= o->driven_by[i] < INPUTS;
    return valid && kernel_is_valid(&o->loads) && kernel_is_valid(&o->moves) &&
           kernel_is_valid(&o->clips) && (!OBSERVES || kernel_is_valid(&o->surprises));
}

/* Return 0 if the records can be read into a design that is safe to run, or else a code. */
static inline int check_records(struct reader reader)
{
    struct mfr_outline outline; /* it comes first in a design */
    const int code = read_records(reader, &outline, sizeof outline);

    if (code && code != MFR_DESIGN_TOO_LARGE)
        return code;
    if ((outline.adapts && !MFR_HAS_ADAPT) || (outline.plans_joints && !MFR_HAS_JOINT_PLANS) ||
        (outline.way_steps && MFR_ROOM_WAY == 0) || (outline.arrivals && MFR_ROOM_ARRIVALS == 0))
        return MFR_DESIGN_OTHER_SHAPE;
    if (code || !outline_fits(&outline))
        return MFR_DESIGN_TOO_LARGE;
    return outline_is_valid(&outline) ? 0 : MFR_DESIGN_INVALID;
}

#endif
