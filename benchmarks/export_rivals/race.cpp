// Times exports, TinyMPC and a PID on the shipped servo. benchmarks/export_speed.py builds it.
//
// Each closes the loop once. Its steps are then timed on those samples, without the plant. The
// controllers take turns, and the best round counts. Each line of output has a name, the CPU time of
// a step in ns, and the worst error at the end of a move.
#include <cmath>
#include <cstdio>
#include <ctime>
#include <functional>
#include <iostream>
#include <vector>

#include "long_plain.h"
#include "long_smooth.h"
#include "short_plain.h"
#include "short_smooth.h"
#include "tiny_api.hpp"
extern "C" {
#include "pid.h"
}

const double DAMPING = 10, GAIN = 50, LIMIT = 12, MOVE = 10, MOVE_EVERY = 0.8;
const int MOVES = 4, ROUNDS = 9;

struct Sample {
  float x[2], r;
};

struct Model {
  double a12, a22, b1, b2;
  explicit Model(double dt)
      : a12(-std::expm1(-DAMPING * dt) / DAMPING), a22(1 - DAMPING * a12),
        b1(GAIN * (dt - a12) / DAMPING), b2(GAIN * a12) {}
};

struct Entry {
  const char *name;
  std::function<double()> time;
  double error, best;
};
std::vector<Entry> entries;
volatile float sink;

template <class Start, class Step>
void enter(const char *name, double dt, int repeats, Start start, Step step) {
  const Model model(dt);
  const long period = std::lround(MOVE_EVERY / dt);
  std::vector<Sample> samples;
  double q = 0, v = 0, error = 0;
  start();
  for (long k = 0; k < MOVES * period; k++) {
    samples.push_back({{(float)q, (float)v}, k / period % 2 ? 0.0f : (float)MOVE});
    const double u = std::fmin(std::fmax(step(samples.back()), -LIMIT), LIMIT);
    if ((k + 1) % period == 0) error = std::fmax(error, std::fabs(q - samples.back().r));
    q += model.a12 * v + model.b1 * u;
    v = model.a22 * v + model.b2 * u;
  }
  const auto time = [=] {
    const std::clock_t began = std::clock();
    for (int i = 0; i < repeats; i++) {
      start();
      for (const Sample &sample : samples) sink = step(sample);
    }
    return 1e9 * (std::clock() - began) / CLOCKS_PER_SEC / repeats / samples.size();
  };
  entries.push_back({name, time, error, INFINITY});
}

template <class State, class Step>
void enter_export(const char *name, double dt, int repeats, void (*init)(State *), Step step) {
  State *state = new State;
  enter(name, dt, repeats, [=] { init(state); }, [=](const Sample &sample) {
    float u;
    step(state, sample.x, &sample.r, nullptr, &u);
    return u;
  });
}

// A short horizon, a warm start and few iterations, as TinyMPC's examples for microcontrollers have.
void enter_tinympc(const char *name, double dt, int iterations) {
  const int horizon = 10;
  const Model model(dt);
  tinyMatrix A(2, 2), B(2, 1), Q(2, 2), R(1, 1);
  A << 1, model.a12, 0, model.a22;
  B << model.b1, model.b2;
  Q << 100, 0, 0, 0.1;
  R << 1;
  const tinyMatrix free = tinyMatrix::Constant(2, horizon, 1e17);
  const tinyMatrix limit = tinyMatrix::Constant(1, horizon - 1, LIMIT);
  TinySolver *solver;
  tiny_setup(&solver, A, B, Q, R, 0.1, 2, 1, horizon, -free, free, -limit, limit, 0);
  tiny_update_settings(solver->settings, 1e-3, 1e-3, iterations, 1, 0, 1);
  enter(name, dt, 1, [] {}, [=](const Sample &sample) {
    solver->work->x(0, 0) = sample.x[0] - sample.r;
    solver->work->x(1, 0) = sample.x[1];
    tiny_solve(solver);
    return (float)solver->solution->u(0, 0);
  });
}

int main() {
  std::cout.setstate(std::ios::failbit);  // TinyMPC prints after each solve
  const double dt = SHORT_SMOOTH_PERIOD_S, fast = LONG_SMOOTH_PERIOD_S;
  enter_export("smooth, N = 200", dt, 40, short_smooth_init, short_smooth_step);
  enter_export("smooth, N = 4000", fast, 2, long_smooth_init, long_smooth_step);
  enter_export("plain, N = 200", dt, 4, short_plain_init, short_plain_step);
  enter_export("plain, N = 4000", fast, 1, long_plain_init, long_plain_step);
  static pid pid;
  const struct pid first = {24, 160 * (float)dt, 1, 0.5f, 1 / (float)dt, (float)LIMIT, 0, 0, 0};
  enter("PID", dt, 400, [=] { pid = first; }, [](const Sample &sample) {
    return pid_step(&pid, sample.x[0], sample.r);
  });
  enter_tinympc("TinyMPC, up to 10 iterations", dt, 10);
  enter_tinympc("TinyMPC, 1 iteration", dt, 1);

  for (int round = 0; round < ROUNDS; round++)
    for (Entry &entry : entries) entry.best = std::fmin(entry.best, entry.time());
  for (const Entry &entry : entries) std::printf("%s;%g;%g\n", entry.name, entry.best, entry.error);
}
