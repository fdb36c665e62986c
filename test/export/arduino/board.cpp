// Runs a sketch for three seconds against the shipped servo. The clock overflows after one.
#include "Arduino.h"

SerialPort Serial;
double position, velocity;
static uint32_t now = 0u - 1000000u;
static double input;
static int steps;

uint32_t micros() { return now; }

void drive(float volts) {
  input = (double)volts;
  steps++;
}

int main() {
  setup();
  for (int time = 0; time < 3000000; time += 5, now += 5) {
    if (time < 100000 || time > 102000) loop();
    position += 5e-6 * velocity;
    velocity += 5e-6 * (50 * input - 10 * velocity);
  }
  printf("%d\n%.9f\n", steps, position);
}
