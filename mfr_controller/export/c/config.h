/* The shape of one export. `mfr export` writes its own in place of this file. */
#ifndef MFR_CONFIG_H
#define MFR_CONFIG_H

typedef float mfr_real;
#define MFR_IS_DOUBLE 0

#define MFR_PERIOD_S 0.002f /* of the design that is built in */
#define MFR_STATES 2
#define MFR_MEASURED 1
#define MFR_TRACKED 1
#define MFR_DERIVATIVES 2
#define MFR_INPUTS 1
#define MFR_MEASURED_STATES {0}
#define MFR_HIDDEN_STATES {1}
#define MFR_WATCHED_STATES {0} /* the tracked states, or all if none is tracked */

#define MFR_HAS_LOADER 1
#define MFR_HAS_ADAPT 1
#define MFR_HAS_INTENDED 1 /* the intended motion, which friction and adaptation need */
#define MFR_HAS_JOINT_PLANS 1
#define MFR_HAS_EVERY_LAG 0 /* room for a tap at every lag, as without controller.smooth */

#define MFR_ROOM_Z 3 /* the states, and for a delay that ends within a step the previous input */
#define MFR_ROOM_GUESS 3 /* the observer's states */
#define MFR_ROOM_STEPS 150 /* in a window of the law */
#define MFR_ROOM_OBSERVER 150 /* steps in the observer's window */
#define MFR_ROOM_KNOTS 16
#define MFR_ROOM_TAPS 36 /* for the loads, and for the observer */
#define MFR_ROOM_MOVE_TAPS 12 /* for the transient */
#define MFR_ROOM_DELAY 2 /* whole steps */
#define MFR_ROOM_CHECKS 1 /* joints whose sensors are checked */
#define MFR_ROOM_NOTES 11 /* of the load, for safety.stop: hold */
#define MFR_ROOM_WAY 0 /* steps in a plan of a plant that is not a set of joints */
#define MFR_ROOM_ARRIVALS 16 /* in a fit of controller.stream */

#define MFR_STATE_BYTES 0 /* the size of mfr_state, which only names a symbol */

#endif
