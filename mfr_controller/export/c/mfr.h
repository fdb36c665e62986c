/* The interface. Calls on one state must not interrupt each other. */
#ifndef MFR_H
#define MFR_H

#include <limits.h>
#include <stddef.h>

#if INT_MAX < 2147483647
#error "This controller needs an int of 32 bits. Choose a 32-bit board: an 8-bit AVR is too small."
#endif

#include "state.h"

#ifdef __cplusplus
extern "C" {
#endif

/* What mfr_step returns. NO_STATE lasts while x is not finite. The others are latched. */
enum {
    MFR_OK = 0,
    MFR_NO_STATE = 1,      /* the last command stays, and after safety.timeout the safe one */
    MFR_NO_COMMAND = 2,    /* the law gave no finite command */
    MFR_OUT_OF_BOUNDS = 3, /* a reading is outside safety.x_min and safety.x_max */
    MFR_SATURATED = 4,     /* the input was saturated for over safety.saturation_time */
    MFR_FROZEN = 6,        /* a position is frozen, while its velocity is not zero */
    MFR_JUMP = 7,          /* a position jumped, which its speed does not explain */
    MFR_ZEROS = 8,         /* a position jumped to exactly zero, and stays there */
    MFR_SPEED_SIGN = 9,    /* a velocity opposes the change of its position */
    MFR_SPEED_SCALE = 10,  /* a velocity has the wrong size */
    MFR_SPEED_ZERO = 11,   /* a velocity reads zero while its position moves */
    MFR_TOO_FAST = 12,     /* a reading changed faster than safety.rate_max */

    /* Why mfr_load has changed nothing. */
    MFR_DESIGN_DAMAGED = 101,     /* it is no design, is cut short, or fails its checksum */
    MFR_DESIGN_TOO_NEW = 102,     /* it uses something that this export does not know */
    MFR_DESIGN_OTHER_SHAPE = 103, /* its precision, dimensions or features differ */
    MFR_DESIGN_TOO_LARGE = 104,   /* it needs more room than this export has */
    MFR_DESIGN_INVALID = 105,     /* it holds a value that no design can have */
    MFR_DESIGN_NO_LOADER = 106    /* this export was made with --no-load */
};

/* The bits of state.notes, which tell of the last step. None of them stops control. */
enum {
    MFR_CLIPPED = 1,           /* the command is at a limit */
    MFR_BRIDGED = 2,           /* x was not believed, and the model stood in for it */
    MFR_REFERENCE_DROPPED = 4, /* r is not finite or cannot be held, so the last one stays */
    MFR_REFERENCE_REDUCED = 8  /* a speed in r was scaled down to what the limits allow */
};

/* With GCC and Clang, the linker knows mfr_init by a name that has the size of the state. If it
 * misses that name, the header and the source are of different exports: build all of it again. */
#if defined(__GNUC__) && defined(__USER_LABEL_PREFIX__)
#define MFR_QUOTE(text) #text
#define MFR_TEXT(macro) MFR_QUOTE(macro)
#define MFR_SYMBOL(name) __asm__(MFR_TEXT(__USER_LABEL_PREFIX__) name)
#define MFR_SIZED MFR_SYMBOL("mfr_init_with_a_state_of_" MFR_TEXT(MFR_STATE_BYTES) "_bytes")
#else
#define MFR_SIZED
#endif

/* Call this before any other function. The state then runs the design that is built in. */
void mfr_init(mfr_state *state) MFR_SIZED;

/* Call this once in each period. It returns 0 when all is well, and otherwise a fault code. Send u
 * in either case: it is always finite and within the limits.
 *
 * x            MFR_MEASURED values.
 * r            MFR_TRACKED values, or NULL to keep the last reference. Until the first,
 *              positions are held where they are and speeds are brought to zero.
 * derivatives  NULL for a setpoint. For an r that moves, MFR_DERIVATIVES rows of
 *              MFR_TRACKED values: the first derivative of r, then the second, and so on.
 * u            Receives MFR_INPUTS values in the model's units. The driver must be sent each
 *              times its commands.scale, which mfr_get_scale returns and may be negative.
 */
int mfr_step(mfr_state *state, const mfr_real *x, const mfr_real *r, const mfr_real *derivatives,
             mfr_real *u);

/* Call this before a step if so many periods have passed with no call, and u has stayed.
 * If they outlast safety.timeout, that step returns NO_STATE, and the next one starts afresh. */
void mfr_miss_cycles(mfr_state *state, int cycles);

/* Clear a latched fault, the history, the reference and the count of whole turns. Keep the design,
 * what has been learnt, and the holding command of safety.stop: hold. Call it also before the
 * steps go on after a pause, or after the driver was off. */
void mfr_reset(mfr_state *state);

/* Reset, but keep the count of whole turns. The next step goes on from the MFR_INPUTS commands that
 * hold the plant now, in the model's units. They replace any holding command from before, unless
 * one is not finite. A timeout, a fault or a reset drops them until a window of steps has run. */
void mfr_start_from(mfr_state *state, const mfr_real *u);

/* Copy the bytes of a design file into the state. Return 0, or why nothing was changed.
 *
 * The next step starts afresh and holds the position that it finds. The reference and what was
 * learnt are dropped, but a latched fault stays. If both designs have safety.stop: hold, the
 * command that holds the load carries over, and so do the whole turns of a reading that both wrap
 * alike. The period and the scale may have changed. Bytes after the file's end are ignored.
 *
 * Load at rest: a moving axis is braked and brought back at up to full input, with no plan. */
int mfr_load(mfr_state *state, const void *design, size_t size);

/* Return whether the motion has ended, within controller.tolerance. */
int mfr_settled(const mfr_state *state);

/* Return the inertia that has been learnt for an input's joint, as a multiple of the model's.
 * It is 1 for an input that does not exist. */
mfr_real mfr_inertia(const mfr_state *state, int input);

/* Give the MFR_STATES values that the last step aimed at, for the time when its command acts.
 * Return whether control is running. If it is not, nothing is given. */
int mfr_get_target(const mfr_state *state, mfr_real *x);

/* Likewise, give the part of each command that balances the load, as a mean over the window. */
int mfr_get_load(const mfr_state *state, mfr_real *u);

/* Return the period in seconds, and an input's commands.scale, of the design that runs.
 * The scale is 0 for an input that does not exist. */
mfr_real mfr_get_period(const mfr_state *state);
mfr_real mfr_get_scale(const mfr_state *state, int input);

/* Return the cause and the remedy of a code from mfr_step or mfr_load. */
const char *mfr_fault_text(int code);

#ifdef __cplusplus
}
#endif

#endif
