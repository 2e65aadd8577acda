// Monte Carlo simulation of a stochastic Petri net. docs/dependencies.md gives the rules of firing.
#pragma once

#include <tuple>
#include <unordered_map>
#include <utility>
#include <vector>

#include "deadline.hpp"
#include "random.hpp"

namespace ftbatch {

// Time is a whole number, so that inspections which coincide on paper coincide here, and a short
// repair keeps its digits late in a long run.
using Ticks = __int128;
using Arcs = std::vector<std::pair<uint32_t, uint32_t>>;  // a place and a number of tokens

enum class Law { Immediate, Fixed, Periodic, Exponential, Weibull, Lognormal };

struct Delay {
  Law law;
  double scale, shape;  // in ticks: the mean, Weibull's scale or the median; Weibull's shape or sigma
  Ticks time, first;    // a fixed delay or an interval; the first time of a periodic transition
};

struct Transition {
  Arcs inputs, outputs, inhibitors, resets;
  std::vector<uint32_t> restarts;  // transitions that lose their age when this one fires
  std::vector<Delay> delays;       // by the tokens in `delay_place`; the last serves for any more
  uint32_t delay_place;
  std::vector<double> speeds;  // likewise
  uint32_t speed_place;
  uint32_t priority;
  double weight;
  bool resumes;
};

struct Net {
  std::vector<uint32_t> marking;
  std::vector<Transition> transitions;
  Arcs events;  // an event holds while its place has at least so many tokens
  double ticks_per_hour;
  uint32_t most_tokens, most_at_once, most_states;
  double window;  // the last part of a mission, over which the firings after fixed delays are counted
};

enum class Fault { None, Loop, Growth, Time, States, Firings };

// Hours and numbers of steps for a stretch of time; for missions, how many ended in a state and the sum of frequencies.
struct Tally {
  std::vector<std::pair<uint64_t, double>> states;
  std::vector<std::tuple<uint64_t, uint64_t, double>> flows;
  std::vector<uint64_t> fired;  // by transition
  std::vector<uint32_t> marking;
  uint64_t firings = 0;
  double hours = 0;
  bool dead = false;  // nothing can fire any more
  Fault fault = Fault::None;
  uint32_t culprit = 0;  // the place that grew, or a transition of the loop
};

class Simulation {
 public:
  Simulation(Net net, std::array<uint64_t, 4> seed);

  // Carries the history on for so many hours.
  Tally advance(double hours, uint64_t most_firings, Limits limits);
  // Simulates `count` missions from the initial marking, and looks at each just before `end`.
  Tally missions(Ticks end, uint64_t count, uint64_t most_firings, Limits limits);

 private:
  struct Clock {
    Ticks due, drawn, left, fired_at;  // `drawn` and `left` are at speed 1, and `left` as of the last change of speed
    double speed;
    uint32_t choice;
    bool started;
  };
  struct History {
    std::vector<uint32_t> marking;
    std::vector<Clock> clocks;
    Ticks now;
  };
  struct Flow {
    uint64_t events;
    uint32_t to;
    double weight;
  };
  struct State {
    uint64_t events;
    double weight;
    std::vector<Flow> flows;
  };
  struct Stopped {
    Fault fault;
    uint32_t culprit;
  };
  static constexpr uint32_t kNone = UINT32_MAX;

  template <class Work>
  Tally tallied(uint64_t most_firings, Limits limits, Work work);
  void begin();
  Ticks draw(const Delay& delay, const Clock& clock);
  void refresh(uint32_t transition);
  uint32_t earliest();
  void count_firing();
  void fire(uint32_t transition);
  uint32_t settle(bool timed_too);
  uint64_t events() const;
  uint32_t state_of(uint64_t events);
  uint32_t step(uint32_t from, double weight);
  double hazard(uint32_t transition) const;
  void mission(Ticks end);
  const Delay& delay_of(uint32_t transition) const;

  Net net_;
  Variates random_;
  std::vector<std::vector<uint32_t>> affected_;  // the transitions to look at again after each one fires
  std::vector<uint64_t> ranks_;
  History history_, saved_;
  std::vector<State> states_;
  std::unordered_map<uint64_t, uint32_t> index_;
  std::vector<uint64_t> fired_;
  uint64_t firings_ = 0, most_firings_ = 0;
  Deadline deadline_{0};
};

}  // namespace ftbatch
