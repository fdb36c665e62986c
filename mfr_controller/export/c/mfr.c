/* The functions that mfr.h declares.
 *
 * A sample goes one way: sensor checks, observer, motion, law, feedforward, limits. Each part of
 * the library uses only those that it includes, and `d` is always the design. */
#include "design_check.h"
#include "supervisor.h"

#if MFR_HAS_LOADER
#define DESIGN(state) (&(state)->design)
#define OWN_DESIGN(state) (&(state)->design)
#else
#define DESIGN(state) ((void)(state), &BUILT_IN)
#define OWN_DESIGN(state) NULL
#endif

/* Forget all but the design, which comes last in the state. */
static void forget_all(mfr_state *state)
{
    clear_bytes(state, sizeof *state - MFR_HAS_LOADER * sizeof BUILT_IN);
    EACH (i, INPUTS)
        state->learnt[i].inertia = state->learnt[i].scale = 1;
    forget_turns(&state->sensors);
    set_safe_command(state, DESIGN(state));
}

void mfr_init(mfr_state *state)
{
    copy_bytes(OWN_DESIGN(state), &BUILT_IN, MFR_HAS_LOADER * sizeof BUILT_IN);
    forget_all(state);
}

#ifdef MFR_SYMBOL
/* A caller that does not compile the header, such as ctypes, finds it by its plain name. */
void init_by_plain_name(mfr_state *state) MFR_SYMBOL("mfr_init");
void init_by_plain_name(mfr_state *state)
{
    mfr_init(state);
}
#endif

int mfr_step(mfr_state *state, const mfr_real *x, const mfr_real *r, const mfr_real *derivatives,
             mfr_real *u)
{
    state->notes = 0;
    if (!state->fault)
        supervise(state, DESIGN(state), x, r, GIVEN > 0 ? derivatives : NULL);
    copy(u, state->command, INPUTS);
    if (state->fault)
        return state->fault;
    return state->missed ? MFR_NO_STATE : MFR_OK;
}

void mfr_miss_cycles(mfr_state *state, int cycles)
{
    const struct mfr_design *d = DESIGN(state);
    const real lost[MEASURED] = {REAL(NAN)};

    if (cycles <= 0 || state->fault)
        return;
    if (cycles < d->safety.longest_bridge - state->missed) {
        while (cycles-- && !state->fault)
            supervise(state, d, lost, NULL, NULL);
    } else { /* the next sample starts afresh, so no history is needed */
        state->untold |= state->running && cycles >= d->safety.most_missed;
        miss_samples(state, d, cycles);
        await_reference(&state->references, cycles);
    }
}

/* Stop, and clear the fault and the reference. The count of whole turns stays. */
static void start_over(mfr_state *state)
{
    stop_control(state, DESIGN(state), STOPPED_BY_REQUEST);
    state->fault = state->missed = state->untold = state->notes = 0;
    state->references.waiting_rows = 0;
}

void mfr_reset(mfr_state *state)
{
    start_over(state);
    forget_turns(&state->sensors);
}

void mfr_start_from(mfr_state *state, const mfr_real *u)
{
    start_over(state);
    if (all_finite(u, INPUTS))
        give_command(state, DESIGN(state), u, GIVEN_BY_CALLER);
}

int mfr_load(mfr_state *state, const void *design, size_t size)
{
    const struct mfr_design *d = DESIGN(state);
    struct reader reader = {(const unsigned char *)design, size, 0};
    real holding[INPUTS], y[MEASURED], wrap_period[MEASURED];

    int code = MFR_HAS_LOADER ? open_records(&reader) : MFR_DESIGN_NO_LOADER;
    if (code || (code = check_records(reader)) != 0)
        return code;

    const int fault = state->fault;
    start_over(state);
    const int held = is_held(state, d);
    EACH (i, INPUTS)
        holding[i] = state->command[i] * d->model.scale[i];
    copy(y, state->sensors.y, MEASURED);
    copy(wrap_period, d->sensors.wrap_period, MEASURED);

    const struct part whole = {OWN_DESIGN(state), 0, sizeof *d};
    read_records(reader, whole);
    forget_all(state);

    EACH (i, MEASURED)
        if (d->sensors.wrap_period[i] == wrap_period[i])
            state->sensors.y[i] = y[i];
    EACH (i, INPUTS)
        holding[i] /= d->model.scale[i];
    if (held && HOLDS(d) && all_finite(holding, INPUTS))
        give_command(state, d, holding, GIVEN_BY_LAST_DESIGN);
    state->fault = fault;
    return 0;
}

int mfr_settled(const mfr_state *state)
{
    return state->running && !state->missed && !state->motion.active &&
           has_arrived(&state->arrival, DESIGN(state), state->law.past.x, state->target.z);
}

mfr_real mfr_inertia(const mfr_state *state, int input)
{
    const struct mfr_design *d = DESIGN(state);

    if (!is_between(input, 0, INPUTS - 1))
        return 1;
    const int learns = state->running && ADAPTS(d);
    return learns ? state->adaptation[input].estimator.inertia : state->learnt[input].inertia;
}

int mfr_get_target(const mfr_state *state, mfr_real *x)
{
    if (state->running)
        copy(x, state->target.z, STATES);
    return state->running;
}

int mfr_get_load(const mfr_state *state, mfr_real *u)
{
    const struct mfr_design *d = DESIGN(state);

    if (!state->running)
        return 0;
    find_holding(&state->law, d, u);
    EACH (i, INPUTS) {
        if (ADAPTS(d))
            u[i] = state->adaptation[i].scale * u[i] + state->adaptation[i].bias;
        u[i] -= d->model.offset[i];
    }
    return 1;
}

mfr_real mfr_get_period(const mfr_state *state)
{
    return DESIGN(state)->model.dt;
}

mfr_real mfr_get_scale(const mfr_state *state, int input)
{
    return is_between(input, 0, INPUTS - 1) ? DESIGN(state)->model.scale[input] : 0;
}

const char *mfr_fault_text(int code)
{
    switch (code) {
    case MFR_OK:
        return "All is well.";
    case MFR_NO_STATE:
        return "No valid state has come. Check the sensors.";
    case MFR_NO_COMMAND:
        return "The law gave no finite command. Check the units of the readings.";
    case MFR_OUT_OF_BOUNDS:
        return "A reading is outside safety.x_min and safety.x_max. Check the sign of the wiring.";
    case MFR_SATURATED:
        return "The input was saturated for too long. Check for a blocked motor.";
    case MFR_FROZEN:
        return "A position is frozen. Check the encoder and its cable.";
    case MFR_JUMP:
        return "A position jumped. If its counter overflows, name it in model.wrap.";
    case MFR_ZEROS:
        return "A position jumped to zero. Check whether the driver has restarted.";
    case MFR_SPEED_SIGN:
        return "A velocity has the wrong sign. Correct the driver.";
    case MFR_SPEED_SCALE:
        return "A velocity has the wrong size. Check its unit.";
    case MFR_SPEED_ZERO:
        return "A velocity reads zero while its position moves. Have the driver fill it in.";
    case MFR_TOO_FAST:
        return "A reading changed faster than safety.rate_max. Check the sensor.";
    case MFR_DESIGN_DAMAGED:
        return "The design is damaged. Send the whole file again.";
    case MFR_DESIGN_TOO_NEW:
        return "The design is newer than this program. Export and build again.";
    case MFR_DESIGN_OTHER_SHAPE:
        return "The design has another precision, dimension or feature. Build its own export.";
    case MFR_DESIGN_TOO_LARGE:
        return "The design needs more room. Export it with a larger --max-window, and build again.";
    case MFR_DESIGN_INVALID:
        return "The design holds an impossible value. Export it again.";
    case MFR_DESIGN_NO_LOADER:
        return "This program loads no designs. Export without --no-load, and build again.";
    default:
        return "The code is not known.";
    }
}
