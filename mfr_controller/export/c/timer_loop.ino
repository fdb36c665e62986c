// mfr in a timer loop, for a 32-bit board. Fill in the functions that are marked TODO. Until
// then it drives nothing.
#include <Arduino.h>

#include "mfr.h"

const uint32_t NS_PER_US = 1000;
const int LINE_LENGTH = 16;  // of a report

static mfr_state state;
static uint32_t periodUs, periodNs;  // the whole microseconds, and the rest
static uint32_t dueUs, dueNs;        // when the next step is, by micros()

// TODO: Read the sensors, in the model's units and in the order of `x` at the head of mfr.h.
// Give NAN for one that has not answered.
static void readSensors(mfr_real *x) {
  for (int i = 0; i < MFR_MEASURED; i++) x[i] = NAN;
}

// TODO: Send the commands to the driver. They are in the driver's units.
static void writeCommands(const mfr_real *u) {
  (void)u;
}

// TODO: Return the MFR_TRACKED values to go to. NULL keeps the last ones.
static const mfr_real *readReference() {
  return NULL;
}

// Step from now on, at the period of the design that the state runs.
static void startClock() {
  const uint64_t period = (uint64_t)((double)mfr_get_period(&state) * 1e9 + 0.5);
  periodUs = (uint32_t)(period / NS_PER_US);
  periodNs = (uint32_t)(period % NS_PER_US);
  dueUs = micros();
}

// Return how many steps have fallen due since the last call.
static int stepsDue() {
  int steps = 0;
  for (const uint32_t now = micros(); (int32_t)(now - dueUs) >= 0; steps++) {  // it may overflow
    dueNs += periodNs;
    dueUs += periodUs + dueNs / NS_PER_US;
    dueNs %= NS_PER_US;
  }
  return steps;
}

// Take one step, and return its code. After a fault, it sends the safe command.
static int control(const mfr_real *x) {
  mfr_real u[MFR_INPUTS];
  const int fault = mfr_step(&state, x, readReference(), NULL, u);
  for (int i = 0; i < MFR_INPUTS; i++) u[i] *= mfr_get_scale(&state, i);
  writeCommands(u);
  return fault;
}

static void report(int fault) {
  static int reported;
  if (fault == reported || Serial.availableForWrite() <= LINE_LENGTH) return;  // never block
  reported = fault;
  Serial.print("Fault code ");
  Serial.println(fault);
}

// To retune, call this between two steps with the bytes of a design file. It returns 0 or a code.
int loadDesign(const void *design, size_t size) {
  const int code = mfr_load(&state, design, size);
  if (code == 0) startClock();
  return code;
}

// With serial_link.h from the package's examples/serial in this folder, a computer can tune the
// motor and send a design.
#if __has_include("serial_link.h")
#include "serial_link.h"
#else
static void pollLink() {}
static bool stepLink(const mfr_real *) { return false; }
#endif

void setup() {
  Serial.begin(115200);
  mfr_init(&state);
  startClock();
}

void loop() {
  pollLink();
  const int steps = stepsDue();
  if (steps == 0) return;

  mfr_real x[MFR_MEASURED];
  readSensors(x);
  if (stepLink(x)) return;
  mfr_miss_cycles(&state, steps - 1);
  report(control(x));
}
