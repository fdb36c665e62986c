/* Whether the records of a stored design suit this export, and are safe to run. */
#ifndef MFR_DESIGN_CHECK_H
#define MFR_DESIGN_CHECK_H

#include "loader.h"
#include "window.h"

#define SHORTEST_PERIOD REAL(1e-6) /* seconds: a clock of 32 bits in microseconds can time these */
#define LONGEST_PERIOD REAL(1e3)
#define LONGEST_CATCH_UP 1000 /* steps in one call of mfr_miss_cycles */

/* Read any member into a variable of its type, so that it is checked before the state changes. */
#define READ_MEMBER(reader, member, to) read_member(reader, &(to), AT(member), sizeof(to))

static inline void read_member(struct reader reader, void *to, size_t offset, size_t size)
{
    const struct part part = {to, offset, size};
    read_records(reader, part);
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

/* Room for a tap at every lag comes only with a design that needs it, not with --max-window. */
static inline int kernel_has_shape(const struct mfr_kernel *kernel, int taps)
{
    return MFR_HAS_EVERY_LAG || kernel->knots || kernel->steps <= taps;
}

static inline int outline_has_shape(const struct mfr_outline *o)
{
    return (!o->adapts || MFR_HAS_ADAPT) && (!o->plans_joints || MFR_HAS_JOINT_PLANS) &&
           (!o->way_steps || MFR_ROOM_WAY > 0) && (!o->arrivals || MFR_ROOM_ARRIVALS > 0) &&
           kernel_has_shape(&o->loads, MFR_ROOM_TAPS) &&
           kernel_has_shape(&o->moves, MFR_ROOM_MOVE_TAPS) &&
           kernel_has_shape(&o->clips, MFR_ROOM_MOVE_TAPS) &&
           kernel_has_shape(&o->surprises, MFR_ROOM_TAPS);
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
    return o->z_size <= SIZE && o->delay <= MFR_ROOM_DELAY &&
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

static inline int safety_is_valid(const struct mfr_safety_design *s)
{
    return is_between(s->longest_bridge, 0, LONGEST_CATCH_UP) &&
           s->longest_bridge <= s->most_missed && s->most_saturated >= 0 && s->most_free >= 0 &&
           is_between(s->holds, 0, 1) && s->doubted >= 0 && s->note_every >= 0 && s->old_note >= 0;
}

/* The caller times its loop by the period, and multiplies each command by its scale. */
static inline int period_and_scale_are_valid(struct reader reader, int plans_joints)
{
    struct mfr_joint_design joints[INPUTS];
    real dt, scale[INPUTS];

    READ_MEMBER(reader, model.dt, dt);
    READ_MEMBER(reader, model.scale, scale);
    READ_MEMBER(reader, plan.joints, joints);
    int valid = SHORTEST_PERIOD <= dt && dt <= LONGEST_PERIOD && all_finite(scale, INPUTS);
    for (int i = 0; i < INPUTS; i++)
        valid &= ABS(scale[i]) > 1 / LARGEST && (!plans_joints || joints[i].dt == dt);
    return valid;
}

/* Return 0 if the records can be read into a design that is safe to run, or else a code. */
static inline int check_records(struct reader reader)
{
    const struct part none = {NULL, 0, 0};
    const int code = read_records(reader, none);
    struct mfr_outline outline;
    struct mfr_safety_design safety;

    if (code && code != MFR_DESIGN_TOO_LARGE)
        return code;
    READ_MEMBER(reader, outline, outline);
    READ_MEMBER(reader, safety, safety);
    if (!outline_has_shape(&outline))
        return MFR_DESIGN_OTHER_SHAPE;
    if (code || !outline_fits(&outline) || safety.holds > MFR_ROOM_NOTES)
        return MFR_DESIGN_TOO_LARGE;
    const int valid = outline_is_valid(&outline) && safety_is_valid(&safety) &&
                      period_and_scale_are_valid(reader, outline.plans_joints);
    return valid ? 0 : MFR_DESIGN_INVALID;
}

#endif
