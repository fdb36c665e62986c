/* Every value of a controller. Matrices are stored row by row, and whole numbers count steps.
 *
 * The path of a member, such as "law.feedback", names it in a stored design. So a member may be
 * added, or change places within its struct, but is never renamed, removed or moved to another
 * struct. One that is added must mean, at zero, what was done before it existed.
 *
 * export/layout.py reads this file, state.h and self_test.h, and refuses all but this subset of C:
 * - Comments like this one, an include guard, and #include.
 * - Structs and unions with no definition inside them. Their members are int, unsigned, mfr_real,
 *   or a struct or union by its tag, and arrays of those.
 * - A #define of a length, on one line. A length is made of whole numbers, macros, MFR_SOME(),
 *   brackets, and + - * > ==.
 * - #if with one macro, and no #else. */
#ifndef MFR_DESIGN_H
#define MFR_DESIGN_H

#include "config.h"

#define MFR_SOME(count) ((count) > 0 ? (count) : 1) /* C has no empty arrays */
#define MFR_ROOM_TRACKED MFR_SOME(MFR_TRACKED)
#define MFR_ROOM_HIDDEN MFR_SOME(MFR_STATES - MFR_MEASURED)
#define MFR_ROOM_WATCHED (MFR_TRACKED + (MFR_TRACKED == 0) * MFR_STATES)
#define MFR_ROOM_ORDERS (MFR_SOME(MFR_DERIVATIVES) + 2) /* the reference, and one more derivative */

/* With no knots there is a tap for each lag. Else the taps run straight from knot to knot. */
struct mfr_kernel {
    int steps, knots;
    int lags[MFR_ROOM_KNOTS + 1]; /* the last is `steps`, to end a loop */
};

/* The states that belong to one input. */
struct mfr_wiring {
    int position, velocity; /* of its joint; the position is -1 in a speed loop */
    int rubbing;            /* the velocity that friction opposes */
    int shaft, banded;      /* the velocity that shows a stall, and the state with a deadband */
};

/* Whatever indexes an array or bounds the command. */
struct mfr_outline {
    mfr_real u_min[MFR_INPUTS], u_max[MFR_INPUTS], safe_command[MFR_INPUTS];
    int adapts, has_friction, plans_joints;
    int z_size, delay, way_steps, arrivals, checked_joints;
    int checked[MFR_SOME(MFR_ROOM_CHECKS)][2]; /* the sensors of position and velocity, or -1 */
    int driven_by[MFR_ROOM_TRACKED];           /* the input whose inertia counts, or -1 */
    struct mfr_wiring wiring[MFR_INPUTS];
    struct mfr_kernel loads, moves, clips, surprises;
};

/* One step is z += change z + input (u + offset). Storing Ad - I keeps the small digits. */
struct mfr_model {
    mfr_real dt, delay; /* in seconds */
    mfr_real change[MFR_ROOM_Z][MFR_ROOM_Z], input[MFR_ROOM_Z][MFR_INPUTS], offset[MFR_INPUTS];
    mfr_real scale[MFR_INPUTS];                   /* commands.scale */
    mfr_real rest_near[MFR_STATES][MFR_MEASURED]; /* positions stay, and speeds are zero */
    /* The input that holds the plant still near x, and what a constant w adds to it. */
    mfr_real holding_by_state[MFR_INPUTS][MFR_STATES], holding_by_load[MFR_INPUTS][MFR_STATES];
};

/* Lengths are in the unit of the position, and times in seconds. */
struct mfr_thresholds {
    mfr_real coarsest;     /* the count size that is assumed until the position first changes */
    mfr_real least;        /* a smaller disagreement is never acted on */
    mfr_real ceiling;      /* the most that is put down to counts or noise */
    mfr_real acceleration; /* the most that the motor gives, or 0 where that is not known */
    mfr_real chatter;      /* the square of a speed that cannot reverse within a step */
    mfr_real top_speed;    /* no true motion is faster */
    mfr_real lag;          /* the longest that a filtered or repeated reading trails the shaft */
    mfr_real memory;       /* the time constant over which travel is summed */
    mfr_real patience;     /* for how long position and velocity may disagree */
    mfr_real frozen_after; /* for how long a moving joint's readings may repeat */
};

struct mfr_sensors_design {
    int wraps, bounded, limits_rates;   /* whether any sensor has a period, a bound, a rate */
    mfr_real wrap_period[MFR_MEASURED]; /* zero for a reading that does not wrap */
    mfr_real low[MFR_MEASURED], high[MFR_MEASURED], rate_max[MFR_MEASURED];
    struct mfr_thresholds joints[MFR_MEASURED]; /* the shape alone decides which keys are known */
};

struct mfr_safety_design {
    int most_missed, longest_bridge;          /* samples in a row, and between two */
    int most_saturated, most_free;            /* both zero without safety.saturation_time */
    int patience;                             /* until a reference is overdue, or -1 for ever */
    int holds, doubted, note_every, old_note; /* of last_load.h */
};

struct mfr_law_design {
    mfr_real feedback[MFR_INPUTS][MFR_ROOM_Z]; /* -K */
    /* What a constant w adds to the input, and how far it holds p from the target. */
    mfr_real load_input[MFR_INPUTS][MFR_STATES], load_offset[MFR_ROOM_Z][MFR_STATES];
    /* p = x + ahead x + the sum of in_flight[j] inputs[j] */
    mfr_real ahead[MFR_ROOM_Z][MFR_STATES], in_flight[MFR_ROOM_DELAY + 1][MFR_ROOM_Z][MFR_INPUTS];
    mfr_real moves[MFR_ROOM_MOVE_TAPS][MFR_INPUTS][MFR_ROOM_Z];
    mfr_real clips[MFR_ROOM_MOVE_TAPS][MFR_INPUTS][MFR_INPUTS];
    mfr_real loads[MFR_ROOM_TAPS][MFR_INPUTS][MFR_STATES];
};

struct mfr_observer_design {
    mfr_real change[MFR_ROOM_GUESS][MFR_ROOM_GUESS], gain[MFR_ROOM_GUESS][MFR_MEASURED];
    mfr_real input[MFR_ROOM_GUESS][MFR_INPUTS], older_input[MFR_ROOM_GUESS][MFR_INPUTS];
    /* Where the guess settles under a constant reading and input, and the sum of the taps. */
    mfr_real settled_by_reading[MFR_ROOM_GUESS][MFR_MEASURED];
    mfr_real settled_by_input[MFR_ROOM_GUESS][MFR_INPUTS], total[MFR_ROOM_HIDDEN][MFR_MEASURED];
    mfr_real surprises[MFR_SOME((MFR_ROOM_OBSERVER > 0) * MFR_ROOM_TAPS)][MFR_ROOM_HIDDEN]
                      [MFR_MEASURED];
};

struct mfr_friction_design {
    mfr_real level; /* what a positive velocity loses */
    mfr_real still, full_input, full_travel;
    mfr_real per_step[MFR_STATES]; /* the share that a unit step of each state earns */
};

struct mfr_estimator_design {
    int steps;                                   /* the window, which sets every time scale */
    int suspect_steps, trial_steps, pause_steps; /* of ringing.h */
    int onset; /* the steps in which the sums still tell of the time before a move */
    mfr_real per_window, lag_rate, forgetting;
    mfr_real trial_slide;    /* per step, which changes the gain twofold in a window */
    mfr_real noise_gain;     /* from the squared jumps of the acceleration to y * y, for noise */
    mfr_real friction_doubt; /* how wrong the friction may be */
    mfr_real obstacle;       /* a load that has grown by this much may be an obstacle's force */
};

struct mfr_adapted_design {
    mfr_real per_change;        /* from a step's change of speed to the input that it takes */
    mfr_real damping, friction; /* the input per unit of speed, and what a positive speed loses */
    mfr_real weights[3];        /* of the last three delayed commands in a change of speed */
    struct mfr_estimator_design estimator;
};

struct mfr_shaft_design {
    mfr_real stall_input;   /* infinite for none */
    mfr_real stalled_below; /* the speed under which it counts as stalled */
    mfr_real deadband;      /* zero for none */
    mfr_real resting_below; /* the speed under which it counts as resting within the deadband */
    mfr_real idle;          /* the command from which stall_input is measured */
};

struct mfr_standstill_design {
    int steps, most_pushing; /* a speed is averaged over `steps`, which is zero for no such rule */
    struct mfr_shaft_design shafts[MFR_INPUTS];
};

struct mfr_steady_design {
    /* From a reference to the z and the input at which the plant rests there. */
    mfr_real state[MFR_ROOM_Z][MFR_ROOM_TRACKED], input[MFR_INPUTS][MFR_ROOM_TRACKED];
    int dependent; /* whether the tracked states are, so that not every reference can be held */
    mfr_real nearest[MFR_ROOM_TRACKED][MFR_ROOM_TRACKED], scale[MFR_ROOM_TRACKED];
    int is_position[MFR_ROOM_TRACKED], has_speeds;
    int limits_inputs, limits_states; /* whether either can put a reference out of reach */
};

struct mfr_stream_design {
    int longest_gap, longest_wait; /* between two references of one stream, and after the last */
    int span;                      /* of the references in a fit of controller.stream */
    mfr_real longest;              /* the gap in seconds */
    /* From the rows of a reference to the z and the input that follow it exactly. */
    mfr_real state[MFR_ROOM_ORDERS][MFR_ROOM_Z][MFR_ROOM_TRACKED];
    mfr_real input[MFR_ROOM_ORDERS][MFR_INPUTS][MFR_ROOM_TRACKED];
};

struct mfr_joint_design {
    mfr_real dt;            /* model.dt, kept at hand since the search for a plan is costly */
    mfr_real damping, gain; /* dv/dt = -damping v + gain u */
    mfr_real decay, push,
        lead;          /* a step gives v = decay v + push u, and moves q + lead v by dt v */
    mfr_real speed[2]; /* the limit backwards, and forwards */
    mfr_real acceleration;
};

/* The largest steps that need no plan, because saturation does not make them overshoot. */
struct mfr_safe_steps {
    mfr_real down[MFR_ROOM_TRACKED], up[MFR_ROOM_TRACKED];
    int independent; /* whether steps of different states draw on different inputs */
};

struct mfr_plan_design {
    int always;           /* whether the user's limits ask for a plan of every step */
    int replans;          /* whether a move is planned again when an inertia is found */
    mfr_real input_share; /* the rest of the input is left to feedback */
    mfr_real stated_time; /* controller.move_time, less the delay and half a step */
    mfr_real x_min[MFR_STATES], x_max[MFR_STATES], rate_max[MFR_STATES];
    struct mfr_safe_steps usual, heavy;
    struct mfr_joint_design joints[MFR_INPUTS];
    mfr_real at_switch[MFR_STATES][MFR_ROOM_Z]; /* from z to x, as the next input takes effect */
    /* The way from any z to zero, by step. */
    mfr_real way_state[MFR_SOME(MFR_ROOM_WAY)][MFR_ROOM_Z][MFR_ROOM_Z];
    mfr_real way_input[MFR_SOME(MFR_ROOM_WAY)][MFR_INPUTS][MFR_ROOM_Z];
};

struct mfr_arrival_design {
    int every;      /* between the earlier states that count too */
    int step_takes; /* a step of the setpoint at least, apart from any plan */
    mfr_real tolerance[MFR_ROOM_WATCHED];
    mfr_real share; /* of a move's size, where that makes a wider band */
};

struct mfr_design {
    struct mfr_outline outline;
    struct mfr_model model;
    struct mfr_safety_design safety;
    struct mfr_sensors_design sensors;
    struct mfr_arrival_design arrival;
    struct mfr_standstill_design standstill;
    struct mfr_friction_design friction[MFR_INPUTS];
    struct mfr_adapted_design adapted[MFR_INPUTS];
    struct mfr_law_design law;
    struct mfr_steady_design steady;
    struct mfr_stream_design stream;
    struct mfr_observer_design observer;
    struct mfr_plan_design plan;
};

#endif
