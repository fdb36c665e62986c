/* Reading a stored design, whose format docs/export.md gives. No byte of it is trusted. */
#ifndef MFR_LOADER_H
#define MFR_LOADER_H

#include "data.h"

#define MAGIC 0x4452464Du /* "MFRD" */
#define FORMAT_VERSION 1u
#define CRC_POLYNOMIAL 0xEDB88320u /* that of zlib */
#define MOST_STEPS 1000000001      /* in any whole number, so that two can be added */
#define WORD 4u
#define HEAD (3 * WORD) /* the magic, the version and the length */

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
    const struct reader file = *reader;

    if (!file.at || read_word(reader) != MAGIC)
        return MFR_DESIGN_DAMAGED;
    const uint32_t version = read_word(reader), size = read_word(reader);
    if (version == 0 || size < HEAD + WORD || size > file.left)
        return MFR_DESIGN_DAMAGED;
    struct reader last = {file.at + size - WORD, WORD, 0};
    if (read_word(&last) != find_checksum(file.at, size - WORD))
        return MFR_DESIGN_DAMAGED;
    if (version > FORMAT_VERSION)
        return MFR_DESIGN_TOO_NEW;
    reader->left = size - HEAD - WORD;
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

/* Where to put the `size` bytes of a design that begin at `offset`: all of it, or one member. */
struct part {
    void *to;
    size_t offset, size;
};

/* Read one member's values if they are within the part. With an empty part, only check them. An
 * array may be smaller than its room. Return 0 or a code. After TOO_LARGE, the reader is at the
 * next record. */
static inline int read_record(struct reader *reader, const struct field *field, struct part part)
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
    const int wanted = fits && field->offset - part.offset < part.size;
    if (part.size && !wanted) {
        reader->at += count * width;
        reader->left -= count * width;
        count = 0;
    }
    for (size_t i = 0; i < count; i++) {
        const size_t row = i / shape[2], table = row / shape[1];
        const size_t place =
            (table * field->room[1] + row % shape[1]) * field->room[2] + i % shape[2];
        const size_t offset = field->offset - part.offset + place * width;
        if (!read_value(reader, field->is_real, wanted ? (unsigned char *)part.to + offset : NULL))
            return MFR_DESIGN_INVALID;
    }
    return fits ? 0 : MFR_DESIGN_TOO_LARGE;
}

/* Fill a part of a design, with zeros for whatever has no record. */
static inline int read_records(struct reader reader, struct part part)
{
    int next = 0, worst = 0;

    clear_bytes(part.to, part.size);
    while (reader.left) {
        const uint32_t key = read_word(&reader);
        while (next < LENGTH(FIELDS) && FIELDS[next].key < key)
            next++;
        if (reader.ended)
            return MFR_DESIGN_INVALID;
        const int known = next < LENGTH(FIELDS) && FIELDS[next].key == key;
        if (!known)
            return MFR_DESIGN_TOO_NEW;
        const int code = read_record(&reader, &FIELDS[next++], part);
        if (code == MFR_DESIGN_INVALID)
            return code;
        worst = code ? code : worst;
    }
    return worst;
}

#endif
