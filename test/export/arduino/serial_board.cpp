// Runs a sketch on a pseudo-terminal, whose descriptor is the argument, against a motor with swapped
// leads. The motor waits for the answer to each sample for a while, so a busy computer does no harm.
// Each line on stdin is a goal, and after a second the position and the input are printed.
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#include "Arduino.h"

const int STEP_US = 100, PATIENCE_MS = 20;
const double COUNT = 2 * M_PI / 4096, FRICTION = 0.4;

SerialPort Serial;
float goal;
double position, velocity;
static uint32_t now = 0u - 3000000u;  // it overflows during the run
static double input, angle;
static int port;
static bool sent;

static bool readable(int descriptor, int milliseconds) {
  pollfd wanted = {descriptor, POLLIN, 0};
  return poll(&wanted, 1, milliseconds) > 0 && wanted.revents & POLLIN;
}

uint32_t micros() { return now; }
void drive(float volts) { input = (double)volts; }
int SerialPort::available() { return readable(port, 0); }

int SerialPort::read() {
  uint8_t byte;
  return ::read(port, &byte, 1) == 1 ? byte : -1;
}

void SerialPort::write(const uint8_t *bytes, size_t size) { sent |= ::write(port, bytes, size) > 0; }

static void run(int microseconds, int patience) {
  for (int time = 0; time < microseconds; time += STEP_US, now += STEP_US) {
    loop();
    if (sent) readable(port, patience);
    sent = false;
    const double h = STEP_US * 1e-6, free = velocity + h * (-20 * input - 5 * velocity);
    velocity = copysign(fmax(fabs(free) - h * 20 * FRICTION, 0), free);
    angle += h * velocity;
    position = COUNT * round(angle / COUNT);
  }
}

int main(int, char **arguments) {
  port = atoi(arguments[1]);
  setup();
  for (;;) {
    while (!readable(STDIN_FILENO, 0)) {
      run(STEP_US, PATIENCE_MS);
      if (getppid() == 1) return 1;
    }
    if (scanf("%f", &goal) != 1) return 0;
    run(1000000, 0);
    printf("%.6f %.6f\n", angle, input);
    fflush(stdout);
  }
}
