/* Five hundred moves of the export `unit` on the shipped servo, of 1e-7 to 20 rad. Half of them are
 * cut short by the next. The argument is the period. Prints the worst error and the worst overshoot
 * of the others, and how many of those had not settled after two seconds. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "unit.h"

static double uniform(void)
{
    static unsigned long long seed = 1;
    seed = seed * 6364136223846793005ULL + 1442695040888963407ULL;
    return (double)(seed >> 11) / 9007199254740992.0;
}

int main(int count, char **arguments)
{
    static unit_state state;
    const double dt = atof(arguments[count - 1]), a = 10, b = 50, gained = -expm1(-a * dt) / a;
    double q = 0, v = 0, error = 0, overshoot = 0;
    int unsettled = 0, from_rest = 1;

    unit_init(&state);
    for (int move = 0; move < 500; move++) {
        const double towards = (uniform() < 0.5 + q / 40) ? -1 : 1;
        const unit_real r = (unit_real)(q + towards * 20 * pow(2e8, -uniform() * uniform()));
        const int whole = uniform() < 0.5;

        for (long k = lround((whole ? 2 : 0.5 * uniform()) / dt); k >= 0; k--) {
            const unit_real x[2] = {(unit_real)q, (unit_real)v};
            unit_real u;

            if (unit_step(&state, x, &r, NULL, &u))
                return 1;
            const double push = b * (double)u - a * v;
            q += v * dt + push * (dt - gained) / a;
            v += push * gained;
            if (from_rest)
                overshoot = fmax(overshoot, towards * (q - (double)r));
        }
        if (whole) {
            error = fmax(error, fabs(q - (double)r));
            unsettled += !unit_settled(&state);
        }
        from_rest = whole;
    }
    printf("%g %g %d\n", error, overshoot, unsettled);
    return 0;
}
