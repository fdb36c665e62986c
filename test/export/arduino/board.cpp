// Runs a sketch for three seconds against the shipped servo, and again with the design on stdin.
// The clock overflows after one second.
#include "Arduino.h"

SerialPort Serial;
float goal;
double position, velocity;
static uint32_t now = 0u - 1000000u;
static double input;
static int steps;

uint32_t micros() { return now; }

void drive(float volts) {
  input = (double)volts;
  steps++;
}

static void runTo(float place) {
  goal = place;
  steps = 0;
  for (int time = 0; time < 3000000; time += 5, now += 5) {
    if (time < 100000 || time > 102000) loop();
    position += 5e-6 * velocity;
    velocity += 5e-6 * (50 * input - 10 * velocity);
  }
  printf("%d %.9f\n", steps, position);
}

int main() {
  static char design[1 << 16];
  setup();
  runTo(1);
  const int code = loadDesign(design, fread(design, 1, sizeof design, stdin));
  runTo(2);
  return code;
}
