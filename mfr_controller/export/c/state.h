/* The parts of the state. They are in the header only so that the caller can allocate it.
 *
 * export/layout.py reads this file, so keep to the subset of C that the head of design.h gives. */
#ifndef MFR_STATE_H
#define MFR_STATE_H

#include "design.h"

struct mfr_target {
    mfr_real z[MFR_ROOM_Z], u[MFR_INPUTS];
    int fresh;       /* whether it has changed in this step */
    int moving;      /* 0 for a steady state */
    int follows;     /* whether it is what the model makes of the last one */
    int begins_plan; /* the first of a planned move, which ends the law's own transient */
};

struct mfr_joint_check {
    mfr_real q, v, change;    /* the last sample that was believed, and how v changed with it */
    mfr_real waited, suspect; /* the time bridged since then, and the last step that was */
    mfr_real rate;            /* the velocity by the last change of position */
    mfr_real still, unseen;   /* for how long q has repeated, and the travel by v meanwhile */
    mfr_real count, q_noise, v_noise; /* the smallest change of position, and what is erratic */
    mfr_real frozen, chatter; /* for how long q and v have repeated, or v has swung too fast */
    mfr_real by_q, by_v;      /* recent travel, by each sensor */
    mfr_real doubt, worst;    /* for how long those have disagreed, and their peak */
    int changes, samples;     /* how many have been averaged */
    int strikes, only_blanks, fault;
};

struct mfr_rate_check {
    mfr_real y, suspect, waited; /* the last reading that was believed, and that was not */
    int strikes, only_blanks;
};

struct mfr_sensors {
    mfr_real y[MFR_MEASURED]; /* the newest sound measurement, unwrapped, or NaN for none */
    mfr_real bridged;         /* for how long the model has stood in */
    int started, fault;
    struct mfr_joint_check joints[MFR_SOME(MFR_ROOM_CHECKS)];
    struct mfr_rate_check rates[MFR_MEASURED];
};

struct mfr_ring {
    int at, full; /* where the next row goes, and whether the ring has been round once */
    int reached;  /* the knots whose rows are of this round */
};

struct mfr_sum {
    mfr_real sum, slope, lost;
};

struct mfr_moves {
    struct mfr_ring ring;
    struct mfr_sum whole[MFR_INPUTS], round[MFR_INPUTS];
    mfr_real rows[MFR_ROOM_STEPS][MFR_ROOM_Z];
};

struct mfr_clips {
    struct mfr_ring ring;
    struct mfr_sum whole[MFR_INPUTS], round[MFR_INPUTS];
    mfr_real rows[MFR_ROOM_STEPS][MFR_INPUTS];
};

struct mfr_loads {
    struct mfr_ring ring;
    struct mfr_sum whole[MFR_INPUTS], round[MFR_INPUTS];
    mfr_real rows[MFR_ROOM_STEPS][MFR_STATES];
};

struct mfr_surprises {
    struct mfr_ring ring;
    struct mfr_sum whole[MFR_ROOM_HIDDEN], round[MFR_ROOM_HIDDEN];
    mfr_real rows[MFR_SOME(MFR_ROOM_OBSERVER)][MFR_MEASURED];
};

struct mfr_transient {
    mfr_real last[MFR_ROOM_Z], drift[MFR_ROOM_Z]; /* the last target leads to last + drift */
    mfr_real offset[MFR_ROOM_Z]; /* how far from the target the next z is meant to be */
    mfr_real excess[MFR_INPUTS]; /* the input that was sent, less the one that was wanted */
    int moves_left, clips_left;  /* steps until each window holds only zeros */
    struct mfr_clips clips;
    struct mfr_moves moves;
};

struct mfr_past {
    mfr_real x[MFR_STATES], change[MFR_STATES];      /* the last state, and what the model adds */
    mfr_real inputs[MFR_ROOM_DELAY + 2][MFR_INPUTS]; /* as the model takes them, newest first */
};

struct mfr_law {
    struct mfr_past past;
    mfr_real first_load[MFR_STATES], first_input[MFR_INPUTS]; /* known at the start; its answer */
    mfr_real old_total[MFR_STATES], new_total[MFR_STATES]; /* of the rows, by round of the ring */
    int knew_load, first;
    struct mfr_loads loads;
};

#define MFR_RECENT_LOADS 8 /* the steps whose mean load stands in during a gap */
struct mfr_gaps {
    int at, steps; /* where the next load goes, and the steps of this run, as far as they matter */
    struct mfr_past past;
    mfr_real loads[MFR_RECENT_LOADS][MFR_STATES];
};

struct mfr_observer {
    mfr_real guess[MFR_ROOM_GUESS]; /* measured states are kept less their last reading */
    mfr_real first_surprise[MFR_MEASURED], first_correction[MFR_ROOM_HIDDEN]; /* of a known rest */
    struct mfr_surprises surprises;
};

struct mfr_intended {
    mfr_real u[MFR_INPUTS], z[MFR_ROOM_Z]; /* the input, and the state once that has acted */
    mfr_real coming[MFR_SOME(MFR_ROOM_DELAY)][MFR_STATES]; /* before z, from the next sample on */
};

struct mfr_coulomb {
    mfr_real force, share;
    int moving;
};

struct mfr_shaft {
    mfr_real speed, mean; /* averages of the speed, and of the command while in the deadband */
    int pushing, resting;
};

struct mfr_chatter {
    mfr_real aa, af, ff, swaps, duty;
    int side;
};

struct mfr_ringing {
    mfr_real trial, suspect; /* the scale that is on trial, or 0, and the implied inertia */
    mfr_real yy, yr, rr, noise, yy_before, rr_before;
    mfr_real yy_late, rr_late; /* the same sums, with a far shorter memory */
    int count; /* steps of suspicion or of trial; negative in the pause after a failure */
};

struct mfr_estimator {
    mfr_real inertia, scale; /* these differ only while the ringing watch tries a value */
    mfr_real aim, doubt;     /* the fit that the inertia is moving to */
    mfr_real y[4], r[4], m[4], p[4], sigma[4]; /* the lags of each modulated signal */
    mfr_real yy, yr, rr, ys, mm, pp, yp, rp;   /* fading sums of their products */
    mfr_real noise, unrest, acceleration, intended;
    mfr_real load, free_load; /* as this move began, and before the last that was fitted well */
    mfr_real released;        /* the part of the load that may end as it leaves an obstacle */
    mfr_real confirmed; /* the least misfit with which this move has agreed with the inertia */
    int waiting;        /* steps until a fit counts again, after leaving an obstacle */
    int began, rising, moved, has_free_load, fresh;
    struct mfr_ringing ringing;
    struct mfr_chatter chatter;
};

struct mfr_launch {
    mfr_real load, load_doubt, holding; /* as it began; `holding` is in the law's terms */
    mfr_real y[3], r[3]; /* the acceleration and the force, each summed once, twice and thrice */
    mfr_real disagreement, doubt, doubt_taken;
    int running, count;
};

struct mfr_learnt {
    mfr_real inertia, scale, bias, holding;
};

struct mfr_adaptation {
    mfr_real scale, bias, holding; /* `holding` is the law's input for the load */
    mfr_real position, speed;
    mfr_real clipped;            /* the law's last excess */
    mfr_real planned_for, found; /* the running move's inertia, and one just found, or 0 */
    int side;                    /* the limit that the last command was at: -1, 0 or 1 */
    int was_moving;              /* the last target */
    struct mfr_launch launch;
    struct mfr_estimator estimator;
    mfr_real commands[MFR_ROOM_DELAY + 3]; /* with the offset, oldest first */
};

struct mfr_arrival {
    mfr_real origin[MFR_ROOM_WATCHED], older[MFR_ROOM_WATCHED], newer[MFR_ROOM_WATCHED];
    int waiting, due; /* steps until the motion can have ended, and until the next note */
};

struct mfr_profile {
    mfr_real drive[2]; /* the acceleration that the input gives at rest: backwards, forwards */
    mfr_real distance, first_velocity, duration; /* of the whole move */
    mfr_real error, lost, velocity, tiny;        /* `lost` is what rounding took from the error */
    mfr_real rate, shedding; /* the most acceleration in the move, and for its first speed */
    mfr_real cruise;         /* a further limit on the speed */
    mfr_real damping, help;  /* less under a payload, and the part that braking counts on */
    mfr_real driving_time, braking_time; /* the speed that a step gains per unit of acceleration */
};

struct mfr_joint_plan {
    mfr_real z[MFR_ROOM_Z], lost[MFR_ROOM_Z]; /* the next state, and what rounding took from it */
    mfr_real spent;                           /* steps since the move began */
    struct mfr_profile profiles[MFR_INPUTS];
};

#define MFR_ROOM_ROW (MFR_ROOM_Z + MFR_INPUTS + MFR_STATES) /* z, u and dx/dt */
struct mfr_governor {
    mfr_real left, forced; /* the fraction still to come, and the next that is forced through */
    int first, quiet;      /* the row of the next step, and the steps since a fraction came */
    mfr_real lower[MFR_ROOM_ROW], upper[MFR_ROOM_ROW];
    mfr_real least[MFR_ROOM_ROW]; /* a smaller response is round-off */
    mfr_real rows[MFR_ROOM_WAY + 1][MFR_ROOM_ROW], response[MFR_ROOM_WAY + 1][MFR_ROOM_ROW];
};

union mfr_plan {
    struct mfr_joint_plan joints;
    struct mfr_governor governor;
};

struct mfr_cadence {
    int age, gap; /* steps since the last reference came, and before that since the one before */
};

struct mfr_path {
    mfr_real rows[MFR_ROOM_ORDERS][MFR_ROOM_TRACKED]; /* the reference and its derivatives */
    int age, lasts; /* steps since they held, and until the next ones are overdue */
};

struct mfr_stream {
    struct mfr_cadence cadence;
    mfr_real highest[MFR_ROOM_TRACKED], slopes[MFR_ROOM_TRACKED]; /* derivative; its difference */
};

struct mfr_bare_state {
    mfr_real fit[3];        /* the value and two derivatives, at the last arrival */
    mfr_real recent, shift; /* the errors of prediction, and the step that the last one was */
    mfr_real history[MFR_SOME(MFR_ROOM_ARRIVALS)]; /* newest first */
};

struct mfr_bare_stream {
    struct mfr_cadence cadence;
    int count;
    mfr_real ages[MFR_SOME(MFR_ROOM_ARRIVALS)]; /* in steps, newest first */
    struct mfr_bare_state states[MFR_ROOM_TRACKED];
};

struct mfr_motion {
    mfr_real goal[MFR_ROOM_TRACKED]; /* the reference at which the present motion ends */
    mfr_real left[MFR_ROOM_TRACKED]; /* the setpoint before this one, if has_left */
    mfr_real step[MFR_ROOM_TRACKED]; /* to the goal, if is_bare says that it needed no plan */
    int active;                      /* whether the target changes in the next step */
    int at_setpoint, following;      /* whether the goal was given as a setpoint, or with a path */
    int unjudged, planned;           /* whether the goal may need a plan, and one is running */
    int has_left, is_bare, must_plan;
    int resumes; /* whether the next plan is the rest of the running one, with its deadline */
    struct mfr_path path;
    struct mfr_stream stream;
    struct mfr_bare_stream bare;
};

struct mfr_references {
    mfr_real asked[MFR_ROOM_TRACKED]; /* the newest reference of this run, if has_asked */
    int has_asked;
    int verdict, judged; /* its notes, and whether they hold for as long as it is repeated */
    int patience;        /* steps until the next one is overdue, or -1 if none is awaited */
    int waiting_rows;    /* of one that came while control was not running */
    mfr_real waiting[MFR_ROOM_TRACKED * (MFR_DERIVATIVES + 1)];
};

struct mfr_note {
    mfr_real load[MFR_STATES], x[MFR_STATES];
    unsigned taken;                       /* by the clock below, which may wrap round */
    struct mfr_learnt learnt[MFR_INPUTS]; /* which turns the load into a command */
};

struct mfr_last_load {
    int doubted;                 /* steps until a load is believed again */
    int known, known_before_gap; /* whether each of the two notes below holds a load */
    int given;                   /* who gave `held`, while it has no load yet, or 0 */
    mfr_real held[MFR_INPUTS];   /* the input that balances the kept load */
    unsigned clock;
    int due, oldest, count;
    struct mfr_note kept, before_gap; /* for the next start, and for a gap that turns out long */
    struct mfr_note notes[MFR_SOME(MFR_ROOM_NOTES)];
};

struct mfr_saturation {
    int count, free; /* steps that count as saturated, and steps since the last that was */
    mfr_real command[MFR_INPUTS], miss[MFR_ROOM_WATCHED]; /* in that step */
};

typedef struct {
    int notes; /* the caller may read this, and nothing else */
    int fault, running;
    int missed;             /* samples in a row that were not finite */
    int saturated, stalled; /* in the last step */
    mfr_real command[MFR_INPUTS];
    struct mfr_target target;
    struct mfr_sensors sensors;
    struct mfr_references references;
    struct mfr_arrival arrival;
    struct mfr_gaps gaps;
    struct mfr_saturation saturation;
    struct mfr_shaft shafts[MFR_INPUTS];
    struct mfr_coulomb coulomb[MFR_INPUTS];
    struct mfr_learnt learnt[MFR_INPUTS]; /* by the last run */
    struct mfr_intended intended;
    struct mfr_motion motion;
    struct mfr_adaptation adaptation[MFR_INPUTS];
    struct mfr_law law;
    struct mfr_transient transients[1 + MFR_HAS_INTENDED]; /* the law's, and the intended one */
    struct mfr_observer observer;
    union mfr_plan plan;
    int untold; /* whether missed cycles have ended control, and no step has said so yet */
    struct mfr_last_load last_load;
#if MFR_HAS_LOADER
    struct mfr_design design;
#endif
} mfr_state;

#endif
