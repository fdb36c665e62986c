/* The last load that can be trusted, as in runtime/last_load.py.
 *
 * It holds a stopped axis, and lets control start again without a dip. A blocked shaft and a lying
 * sensor both look like a huge load, so none is believed within a window of saturation, and after a
 * fault only one that was noted well before it. */
#ifndef MFR_LAST_LOAD_H
#define MFR_LAST_LOAD_H

#include "adaptation.h"
#include "law.h"
#include "steady_states.h"

#define NOTES MFR_SOME(MFR_ROOM_NOTES)

enum stop_reason { STOPPED_BY_GAP, STOPPED_BY_REQUEST, STOPPED_BY_FAULT };

/* The last design's holding command is that of a load that steps have seen. A caller's is not. */
enum giver { GIVEN_BY_CALLER = 1, GIVEN_BY_LAST_DESIGN };

/* Note the present load, or return 0 if it is not believed. */
static inline int take_note(const mfr_state *state, const struct mfr_design *d,
                            struct mfr_note *note)
{
    if (state->last_load.doubted || state->stalled)
        return 0;
    average_loads(&state->law, d, note->load);
    copy(note->x, state->law.past.x, STATES);
    note->taken = state->last_load.clock;
    if (ADAPTS(d))
        note_learnt(state, note->learnt);
    return 1;
}

static inline void keep_notes(mfr_state *state, const struct mfr_design *d)
{
    struct mfr_last_load *last = &state->last_load;

    if (state->saturated)
        last->doubted = d->safety.doubted;
    else if (last->doubted > 0)
        last->doubted--;
    if (!HOLDS(d))
        return;

    last->clock++;
    if (last->due > 0)
        last->due--;
    if (last->due || !take_note(state, d, &last->notes[(last->oldest + last->count) % NOTES]))
        return;
    const int spread = d->safety.old_note / MFR_SOME(NOTES - 2) + 1; /* so that the notes fit */
    last->due = d->safety.note_every > spread ? d->safety.note_every : spread;
    last->count++;
    while (last->count > 1) { /* only one old note is kept */
        const int next = (last->oldest + 1) % NOTES;
        if (last->count < NOTES &&
            last->clock - last->notes[next].taken <= (unsigned)d->safety.old_note)
            break;
        last->oldest = next;
        last->count--;
    }
}

/* Note the load and what was learnt, before the model stands in for missing samples. */
static inline void pause_notes(mfr_state *state, const struct mfr_design *d)
{
    struct mfr_last_load *last = &state->last_load;

    last->known_before_gap = take_note(state, d, &last->before_gap);
    if (!last->known_before_gap && last->count) {
        last->before_gap = last->notes[(last->oldest + last->count - 1) % NOTES];
        last->known_before_gap = 1;
    }
    if (ADAPTS(d))
        note_learnt(state, state->learnt);
}

/* Settle on the load for the next start. */
static inline void close_notes(mfr_state *state, const struct mfr_design *d, enum stop_reason why)
{
    struct mfr_last_load *last = &state->last_load;

    last->doubted = 0;
    last->kept = why == STOPPED_BY_FAULT ? last->notes[last->oldest] : last->before_gap;
    if (!HOLDS(d)) {
        last->known = last->known_before_gap && why == STOPPED_BY_GAP;
        return;
    }
    last->known = why == STOPPED_BY_FAULT ? last->count > 0 : last->known_before_gap;
    last->notes[0] = last->kept;
    last->oldest = last->due = 0;
    last->count = last->known;

    clear(last->held, INPUTS);
    ADD_PRODUCT(last->held, d->model.holding_by_state, last->kept.x);
    ADD_PRODUCT(last->held, d->model.holding_by_load, last->kept.load);
    for (int i = 0; ADAPTS(d) && last->known && i < INPUTS; i++)
        state->learnt[i] = last->kept.learnt[i];
}

/* Return whether `held` keeps the stopped plant still. */
static inline int is_held(const mfr_state *state, const struct mfr_design *d)
{
    return state->last_load.given || (HOLDS(d) && state->last_load.known);
}

/* Set the command of a controller that has stopped. */
static inline void set_safe_command(mfr_state *state, const struct mfr_design *d)
{
    real holding[INPUTS];

    EACH (i, INPUTS) {
        const struct mfr_learnt *learnt = &state->learnt[i];
        holding[i] = learnt->scale * state->last_load.held[i] + learnt->bias - d->model.offset[i];
    }
    limit_command(d, holding);
    const int holds = is_held(state, d) && all_finite(holding, INPUTS);
    copy(state->command, holds ? holding : d->outline.safe_command, INPUTS);
}

/* Take it that the command u holds the stopped plant. */
static inline void give_command(mfr_state *state, const struct mfr_design *d, const real *u,
                                enum giver giver)
{
    struct mfr_last_load *last = &state->last_load;

    copy(last->held, u, INPUTS);
    limit_command(d, last->held);
    EACH (i, INPUTS) {
        struct mfr_learnt *learnt = &state->learnt[i];
        last->held[i] += d->model.offset[i];
        learnt->scale = learnt->inertia;
        learnt->bias = (1 - learnt->scale) * last->held[i];
    }
    last->given = (int)giver;
    last->known = 1;
    last->count = 0;
    set_safe_command(state, d);
}

/* Find the load from that command, now that x is known: it is what keeps the model at rest. Give
 * the input that would do so with no load, and the hidden states of that rest. */
static inline void explain_command(mfr_state *state, const struct mfr_design *d, real *x,
                                   real *unloaded)
{
    struct mfr_last_load *last = &state->last_load;
    real reference[TRACKED], z[SIZE], change[STATES];

    find_reference(d, x, reference);
    find_rest(d, reference, z, unloaded);
    EACH (i, INPUTS) {
        struct mfr_learnt *learnt = &state->learnt[i];
        const real damping = d->adapted[i].damping * z[d->outline.wiring[i].velocity];
        learnt->holding = last->held[i] - unloaded[i];
        learnt->bias -= (1 - learnt->scale) * damping;
    }
    for (int i = 0; OBSERVES && i < HIDDEN; i++) { /* a load may bias the observer */
        const real observed = x[HIDDEN_STATE[i]];
        x[HIDDEN_STATE[i]] = z[HIDDEN_STATE[i]];
        z[HIDDEN_STATE[i]] = observed;
    }
    predict_change(d, z, last->held, last->held, change);
    EACH (i, STATES)
        last->kept.load[i] = -change[i];
    if (last->given == GIVEN_BY_CALLER) /* until the window holds only loads that were measured */
        last->doubted = d->safety.doubted;
    last->given = 0;
}

#endif
