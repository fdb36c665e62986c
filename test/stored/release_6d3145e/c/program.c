/* A user's program for two exports: a joint in double precision, and a wheel in single.
 * It uses each name in the manual's page on export. Each line of its output is a label, a colon
 * and numbers. Compile the self-tests with MOTOR_NO_MAIN and WHEEL_NO_MAIN. */
#include <math.h>
#include <stddef.h>
#include <stdio.h>

#include "motor.h"
#include "wheel.h"

int motor_self_test(motor_state *state);
int wheel_self_test(wheel_state *state);

enum sensor { SOUND, MISSING, STUCK, SHIFTED, ZEROED, REVERSED, SCALED, NO_SPEED, BLOCKED };

static motor_state motor;
static wheel_state wheel;
static double angle, speed, last_angle, wheel_speed;
static int healthy = 1; /* once a sensor has failed, only the fault codes are printed */

static double encoder(double value) { return 1e-4 * floor(value / 1e-4 + 0.5); }

/* Run the joint, which has twice the model's inertia. A rate makes the reference a ramp. */
static void joint(const char *label, int steps, const motor_real *goal, double rate,
                  enum sensor sensor)
{
    const double dt = MOTOR_PERIOD_S;
    motor_real u[MOTOR_INPUTS] = {0};
    int fault = MOTOR_OK, notes = 0;

    for (int k = 0; k < steps; k++) {
        motor_real x[MOTOR_MEASURED] = {encoder(angle), encoder(speed)};
        const motor_real r[MOTOR_TRACKED] = {goal ? *goal + rate * k * dt : 0};
        const motor_real derivatives[MOTOR_DERIVATIVES * MOTOR_TRACKED] = {rate, 0};

        if (sensor == MISSING) x[0] = (motor_real)NAN;
        if (sensor == SHIFTED) x[0] += 3;
        if (sensor == STUCK) x[0] = last_angle;
        if (sensor == ZEROED) x[0] = x[1] = 0;
        if (sensor == REVERSED) x[1] = -x[1];
        if (sensor == SCALED) x[1] *= 9.55;
        if (sensor == NO_SPEED) x[1] = 0;
        last_angle = x[0];

        fault = motor_step(&motor, x, goal ? r : NULL, rate != 0 ? derivatives : NULL, u);
        notes |= motor.notes;
        if (fault > MOTOR_NO_STATE) break;
        if (sensor == BLOCKED) continue;
        const double change = dt * (25 * u[0] - 5 * speed);
        angle += dt * (speed + change / 2);
        speed += change;
    }
    printf("motor, %s: %d", label, fault);
    if (healthy)
        printf(" %d %d %.10g %.10g %.10g %.10g", notes, motor_settled(&motor) != 0, angle, speed,
               u[0], motor_inertia(&motor, 0));
    printf("\n");
}

static void restart(double at)
{
    angle = at;
    speed = 0;
    motor_reset(&motor);
    joint("is reset", 50, NULL, 0, SOUND);
}

static void spin(const char *label, int steps, wheel_real goal, wheel_real rate, wheel_real error)
{
    wheel_real u[WHEEL_INPUTS] = {0};
    int fault = WHEEL_OK, notes = 0;

    for (int k = 0; k < steps && fault == WHEEL_OK; k++) {
        const wheel_real x[WHEEL_MEASURED] = {(wheel_real)wheel_speed + error};
        const wheel_real r[WHEEL_TRACKED] = {goal + rate * (wheel_real)k * WHEEL_PERIOD_S};
        const wheel_real derivatives[WHEEL_DERIVATIVES * WHEEL_TRACKED] = {rate};

        fault = wheel_step(&wheel, x, r, rate != 0 ? derivatives : NULL, u);
        notes |= wheel.notes;
        wheel_speed += (double)WHEEL_PERIOD_S * (30 * (double)u[0] - 4 * wheel_speed - 10);
    }
    printf("wheel, %s: %d", label, fault);
    if (healthy)
        printf(" %d %d %.7g %.7g", notes, wheel_settled(&wheel) != 0, wheel_speed, (double)u[0]);
    printf("\n");
}

int main(void)
{
    const motor_real one = 1, two = 2, five = 5, far = 15, beyond = 30;
    const motor_real nothing = (motor_real)NAN;

    printf("motor, sizes: %d %d %d %d %d %g\n", (int)sizeof(motor_real), MOTOR_MEASURED,
           MOTOR_TRACKED, MOTOR_DERIVATIVES, MOTOR_INPUTS, MOTOR_PERIOD_S);
    printf("wheel, sizes: %d %d %d %d %d %g\n", (int)sizeof(wheel_real), WHEEL_MEASURED,
           WHEEL_TRACKED, WHEEL_DERIVATIVES, WHEEL_INPUTS, (double)WHEEL_PERIOD_S);
    printf("motor, codes: %d %d %d %d %d %d %d %d %d %d %d %d\n", MOTOR_OK, MOTOR_NO_STATE,
           MOTOR_NO_COMMAND, MOTOR_OUT_OF_BOUNDS, MOTOR_SATURATED, MOTOR_FROZEN, MOTOR_JUMP,
           MOTOR_ZEROS, MOTOR_SPEED_SIGN, MOTOR_SPEED_SCALE, MOTOR_SPEED_ZERO, MOTOR_TOO_FAST);
    printf("motor, notes: %d %d %d %d\n", MOTOR_CLIPPED, MOTOR_BRIDGED, MOTOR_REFERENCE_DROPPED,
           MOTOR_REFERENCE_REDUCED);
    printf("motor, self-test: %d\n", motor_self_test(&motor));
    printf("wheel, self-test: %d\n", wheel_self_test(&wheel));

    motor_init(&motor);
    wheel_init(&wheel);
    angle = 0.5;
    joint("holds where it starts", 50, NULL, 0, SOUND);
    joint("sets off", 60, &two, 0, SOUND);
    spin("sets off", 60, 20, 0, 0);
    joint("keeps the reference", 100, NULL, 0, SOUND);
    joint("arrives", 200, &two, 0, SOUND);
    spin("arrives", 300, 20, 0, 0);
    joint("follows a ramp", 150, &two, -3, SOUND);
    spin("follows a ramp", 200, 20, -30, 0);
    joint("comes to rest", 350, &one, 0, SOUND);
    spin("clips", 100, 85, 0, 0);
    spin("is asked for too much", 400, 500, 0, 0);
    joint("drops a NaN", 5, &nothing, 0, SOUND);
    joint("drops a goal out of bounds", 5, &beyond, 0, SOUND);
    restart(-1);

    healthy = 0;
    joint("reads a spike", 1, NULL, 0, SHIFTED);
    printf("motor, bridges it: %d\n", motor.notes & MOTOR_BRIDGED);
    joint("goes on", 100, NULL, 0, SOUND);
    joint("misses samples", 3, NULL, 0, MISSING);
    joint("goes on", 100, NULL, 0, SOUND);

    spin("reads a leap", 200, 85, 0, 1e4f);
    wheel_reset(&wheel);
    wheel_speed = 0;
    spin("runs after a reset", 400, -10, 0, 0);

    restart(1);
    joint("jumps", 200, NULL, 0, SHIFTED);
    restart(3);
    joint("reads zeros", 200, NULL, 0, ZEROED);
    restart(1);
    joint("freezes", 400, &five, 0, STUCK);
    restart(1);
    joint("has a reversed speed", 400, &five, 0, REVERSED);
    restart(1);
    joint("has a speed in rpm", 400, &five, 0, SCALED);
    restart(1);
    joint("has no speed", 400, &five, 0, NO_SPEED);
    restart(1);
    joint("is blocked", 1000, &far, 0, BLOCKED);
    angle = 25;
    motor_reset(&motor);
    joint("starts out of bounds", 50, NULL, 0, SOUND);
    return 0;
}
