#include "petri.hpp"

#include <algorithm>
#include <stdexcept>

namespace ftbatch {
namespace {

constexpr Ticks kLongest = Ticks{1} << 124, kNever = Ticks{1} << 126;
constexpr uint64_t kImmediateRank = uint64_t{1} << 32;

// At least one tick, so that a random delay never ends at the instant when it starts.
Ticks to_ticks(double ticks) {
  if (!(ticks < 0x1p124)) return kLongest;
  const int64_t high = ticks * 0x1p-62, low = ticks - high * 0x1p62;
  return std::max<Ticks>(1, Ticks{high} << 62 | low);
}

// This and `to_ticks` go by halves, which is several times quicker than the compiler's casts.
double to_double(Ticks ticks) {
  return static_cast<int64_t>(ticks >> 62) * 0x1p62 + static_cast<int64_t>(ticks & ((int64_t{1} << 62) - 1));
}

Ticks scaled(Ticks ticks, double factor) {
  return factor == 1 || ticks == 0 ? ticks : to_ticks(to_double(ticks) * factor);
}

uint32_t entry(size_t entries, uint32_t tokens) { return std::min<uint32_t>(tokens, entries - 1); }

void require(bool condition) {
  if (!condition) throw std::invalid_argument("the net refers to a place or transition that it lacks");
}

}  // namespace

Simulation::Simulation(Net net, std::array<uint64_t, 4> seed) : net_(std::move(net)), random_(seed) {
  const size_t places = net_.marking.size(), count = net_.transitions.size();
  require(net_.events.size() <= 64);
  for (auto [place, tokens] : net_.events) require(place < places);
  std::vector<std::vector<uint32_t>> readers(places);
  for (uint32_t t = 0; t < count; ++t) {
    const Transition& it = net_.transitions[t];
    require(!it.delays.empty() && !it.speeds.empty() && it.delay_place < places && it.speed_place < places);
    for (const Arcs* arcs : {&it.inputs, &it.outputs, &it.inhibitors, &it.resets})
      for (auto [place, tokens] : *arcs) require(place < places);
    for (uint32_t other : it.restarts) require(other < count);
    for (const Arcs* arcs : {&it.inputs, &it.inhibitors})
      for (auto [place, tokens] : *arcs) readers[place].push_back(t);
    if (it.delays.size() > 1) readers[it.delay_place].push_back(t);
    if (it.speeds.size() > 1) readers[it.speed_place].push_back(t);
    ranks_.push_back(it.priority + (it.delays[0].law == Law::Immediate ? kImmediateRank : 0));
  }
  for (uint32_t t = 0; t < count; ++t) {
    const Transition& it = net_.transitions[t];
    std::vector<uint32_t> affected = it.restarts;
    affected.push_back(t);
    for (const Arcs* arcs : {&it.inputs, &it.outputs, &it.resets})
      for (auto [place, tokens] : *arcs) affected.insert(affected.end(), readers[place].begin(), readers[place].end());
    std::sort(affected.begin(), affected.end());
    affected.erase(std::unique(affected.begin(), affected.end()), affected.end());
    affected_.push_back(std::move(affected));
  }
  begin();
}

void Simulation::begin() {
  history_.marking = net_.marking;
  history_.clocks.assign(net_.transitions.size(), {kNever, 0, 0, -1, 0, 0, false});
  history_.now = 0;
  for (uint32_t t = 0; t < net_.transitions.size(); ++t) refresh(t);
}

const Delay& Simulation::delay_of(uint32_t t) const { return net_.transitions[t].delays[history_.clocks[t].choice]; }

Ticks Simulation::draw(const Delay& delay, const Clock& clock) {
  switch (delay.law) {
    case Law::Immediate:
      return 0;
    case Law::Fixed:
      return delay.time;
    case Law::Periodic: {
      const Ticks now = history_.now;
      if (now < delay.first) return delay.first - now;
      const Ticks past = (now - delay.first) % delay.time;
      return past == 0 && clock.fired_at != now ? 0 : delay.time - past;
    }
    case Law::Exponential:
      return to_ticks(delay.scale * random_.exponential());
    case Law::Weibull:
      return to_ticks(delay.scale * std::pow(random_.exponential(), 1 / delay.shape));
    case Law::Lognormal:
      return to_ticks(delay.scale * std::exp(delay.shape * random_.normal()));
  }
  throw std::invalid_argument("unknown law");
}

// Brings a transition's clock into line with the marking.
void Simulation::refresh(uint32_t t) {
  const Transition& it = net_.transitions[t];
  const uint32_t* marking = history_.marking.data();
  Clock& clock = history_.clocks[t];
  bool enabled = true;
  for (auto [place, tokens] : it.inputs) enabled &= marking[place] >= tokens;
  for (auto [place, tokens] : it.inhibitors) enabled &= marking[place] < tokens;
  const uint32_t choice = entry(it.delays.size(), marking[it.delay_place]);
  const double speed = enabled ? it.speeds[entry(it.speeds.size(), marking[it.speed_place])] : 0;

  if (choice != clock.choice || !(enabled || it.resumes)) clock.started = false;
  if (clock.started) {
    if (speed == clock.speed) return;
    if (clock.speed > 0) clock.left = scaled(clock.due - history_.now, clock.speed);
  } else if (enabled) {
    clock.left = clock.drawn = draw(it.delays[choice], clock);
    clock.choice = choice;
    clock.started = true;
  }
  clock.speed = speed;
  clock.due = speed > 0 ? history_.now + scaled(clock.left, 1 / speed) : kNever;
}

// The next to fire: by time, then by rank, then at random by weight.
uint32_t Simulation::earliest() {
  uint32_t best = kNone;
  Ticks soonest = kNever - 1;
  double weights = 0;
  for (uint32_t t = 0; t < history_.clocks.size(); ++t) {
    const Ticks due = history_.clocks[t].due;
    if (due > soonest) continue;
    const double weight = net_.transitions[t].weight;
    if (due < soonest || ranks_[t] > ranks_[best]) {
      best = t, soonest = due, weights = weight;
    } else if (ranks_[t] == ranks_[best]) {
      weights += weight;
      if (random_.uniform() * weights < weight) best = t;
    }
  }
  return best;
}

void Simulation::count_firing() {
  if (++firings_ > most_firings_) throw Stopped{Fault::Firings, 0};
  if (firings_ % 4096 == 1 && deadline_.passed()) throw TimeOut();
}

void Simulation::fire(uint32_t t) {
  count_firing();
  ++fired_[t];
  const Transition& it = net_.transitions[t];
  uint32_t* marking = history_.marking.data();
  for (auto [place, tokens] : it.inputs) marking[place] -= tokens;
  for (auto [place, tokens] : it.outputs)
    if ((marking[place] += tokens) > net_.most_tokens) throw Stopped{Fault::Growth, place};
  for (auto [place, tokens] : it.resets) marking[place] = tokens;
  history_.clocks[t].started = false;
  history_.clocks[t].fired_at = history_.now;
  for (uint32_t other : it.restarts) history_.clocks[other].started = false;
  for (uint32_t other : affected_[t]) refresh(other);
}

// Fires what is due at this instant, and returns the transition that comes next.
uint32_t Simulation::settle(bool timed_too) {
  for (uint32_t count = 0;; ++count) {
    const uint32_t t = earliest();
    if (t == kNone || history_.clocks[t].due > history_.now || !(timed_too || ranks_[t] >= kImmediateRank)) return t;
    if (count == net_.most_at_once) throw Stopped{Fault::Loop, t};
    fire(t);
  }
}

uint64_t Simulation::events() const {
  uint64_t mask = 0;
  for (size_t i = 0; i < net_.events.size(); ++i)
    mask |= uint64_t{history_.marking[net_.events[i].first] >= net_.events[i].second} << i;
  return mask;
}

uint32_t Simulation::state_of(uint64_t events) {
  const auto [found, added] = index_.try_emplace(events, states_.size());
  if (added) {
    if (states_.size() == net_.most_states) throw Stopped{Fault::States, 0};
    states_.push_back({events, 0, {}});
  }
  return found->second;
}

// Records the step from a state to that of the present marking, and returns the latter.
uint32_t Simulation::step(uint32_t from, double weight) {
  const uint64_t now = events();
  if (now == states_[from].events) return from;
  for (Flow& flow : states_[from].flows)
    if (flow.events == now) {
      flow.weight += weight;
      return flow.to;
    }
  const uint32_t to = state_of(now);
  states_[from].flows.push_back({now, to, weight});
  return to;
}

template <class Work>
Tally Simulation::tallied(uint64_t most_firings, Limits limits, Work work) {
  states_.clear(), index_.clear();
  fired_.assign(net_.transitions.size(), 0);
  firings_ = 0, most_firings_ = most_firings, deadline_ = Deadline(limits.seconds);
  Tally tally;
  const Ticks start = history_.now;
  try {
    work(tally);
  } catch (const Stopped& stopped) {
    tally.fault = stopped.fault, tally.culprit = stopped.culprit;
  }
  for (const State& state : states_) {
    if (state.weight > 0) tally.states.emplace_back(state.events, state.weight);
    for (const Flow& flow : state.flows)
      if (flow.weight > 0) tally.flows.emplace_back(state.events, flow.events, flow.weight);
  }
  tally.fired = fired_, tally.marking = history_.marking, tally.firings = firings_;
  tally.hours = to_double(history_.now - start) / net_.ticks_per_hour;
  return tally;
}

Tally Simulation::advance(double hours, uint64_t most_firings, Limits limits) {
  return tallied(most_firings, limits, [&](Tally& tally) {
    const Ticks end = history_.now + to_ticks(hours * net_.ticks_per_hour);
    const double tick = 1 / net_.ticks_per_hour;
    uint32_t next = settle(true), state = state_of(events());
    for (;;) {
      tally.dead = next == kNone;
      const Ticks until = tally.dead ? end : std::min(end, history_.clocks[next].due);
      if (until >= kLongest) throw Stopped{Fault::Time, 0};
      states_[state].weight += to_double(until - history_.now) * tick;
      history_.now = until;
      if (until == end) return;
      fire(next);
      next = settle(true);
      state = step(state, 1);
    }
  });
}

// The rate per hour at which a transition with a random delay fires now, given its age.
double Simulation::hazard(uint32_t t) const {
  const Clock& clock = history_.clocks[t];
  const Delay& delay = delay_of(t);
  if (clock.speed == 0 || delay.law < Law::Exponential) return 0;
  const double pace = clock.speed * net_.ticks_per_hour;
  if (delay.law == Law::Exponential) return pace / delay.scale;
  const double age = to_double(std::max<Ticks>(0, clock.drawn - scaled(clock.due - history_.now, clock.speed)));
  if (delay.law == Law::Weibull) return pace * delay.shape / delay.scale * std::pow(age / delay.scale, delay.shape - 1);
  if (age == 0) return 0;
  const double z = std::log(age / delay.scale) / delay.shape;
  return pace * std::exp(-z * z / 2) * std::sqrt(2 / M_PI) / (age * delay.shape * std::erfc(z / std::sqrt(2.0)));
}

void Simulation::mission(Ticks end) {
  count_firing();  // so that missions in which nothing happens use up the budget too
  begin();
  uint32_t next = settle(end > 0);
  while (next != kNone && history_.clocks[next].due < end) {
    history_.now = history_.clocks[next].due;
    // A delay that is not random has no hazard rate, so its firings are counted over a stretch of time.
    const Delay& delay = delay_of(next);
    const Ticks window = delay.law == Law::Fixed      ? scaled(end, net_.window)
                         : delay.law == Law::Periodic ? std::min(end, delay.time)
                                                      : 0;
    const uint32_t from = history_.now >= end - window ? state_of(events()) : kNone;
    fire(next);
    next = settle(true);
    if (from != kNone) step(from, net_.ticks_per_hour / to_double(window));
  }
  history_.now = end;
  const uint32_t state = state_of(events());
  states_[state].weight += 1;
  // Trying each transition, weighted by its hazard rate, gives the flows at this very time, however rare.
  saved_ = history_;
  for (uint32_t t = 0; t < net_.transitions.size(); ++t) {
    const double rate = hazard(t);
    if (rate == 0) continue;
    fire(t);
    settle(false);
    step(state, rate);
    history_ = saved_;
  }
}

Tally Simulation::missions(Ticks end, uint64_t count, uint64_t most_firings, Limits limits) {
  return tallied(most_firings, limits, [&](Tally&) {
    if (end >= kLongest) throw Stopped{Fault::Time, 0};
    for (uint64_t i = 0; i < count; ++i) mission(end);
  });
}

}  // namespace ftbatch
