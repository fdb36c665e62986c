/* Four million steps of the export `unit` on the shipped servo, under a load, with a move of 10 rad
 * every two seconds. The argument is the period. Prints the worst error in the
 * last half second before each move. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "unit.h"

int main(int count, char **arguments)
{
    static unit_state state;
    const double dt = atof(arguments[count - 1]);
    const double a = 10, b = 50, load = 1.5, gained = -expm1(-a * dt) / a;
    const long period = lround(2 / dt);
    double q = 0, v = 0, worst = 0;

    unit_init(&state);
    for (long k = 0; k < 4000000; k++) {
        const unit_real x[2] = {(unit_real)q, (unit_real)v}, r = k / period % 2 ? 0 : 10;
        unit_real u;

        if (unit_step(&state, x, &r, NULL, &u))
            return 1;
        if (k % period > 3 * period / 4)
            worst = fmax(worst, fabs(q - (double)r));
        const double push = b * ((double)u - load) - a * v;
        q += v * dt + push * (dt - gained) / a;
        v += push * gained;
    }
    printf("%g\n", worst);
    return 0;
}
