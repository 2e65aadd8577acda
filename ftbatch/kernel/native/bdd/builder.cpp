#include "bdd/builder.hpp"

#include <algorithm>

namespace ftbatch {
namespace {

constexpr uint64_t kStepsBetweenChecks = 1 << 14;
constexpr size_t kNarrowVote = 6;  // inputs
constexpr size_t kGarbageTolerated = 1 << 18;

}  // namespace

Builder::Builder(std::shared_ptr<const Circuit> circuit, const std::vector<uint32_t>& order)
    : circuit_(std::move(circuit)),
      nodes_(circuit_->variables, meter_),
      apply_(circuit_->variables, nodes_, meter_),
      values_(circuit_->size(), kFalse),
      uses_(circuit_->uses()) {
  const std::vector<uint32_t> position = circuit_->positions(order);
  for (uint32_t variable = 0; variable < circuit_->variables; ++variable)
    values_[variable] = nodes_.variable(position[variable]);
}

void Builder::truncate(std::vector<Truncation::Chances> chances, std::vector<float> tolerances) {
  if (chances.size() != circuit_->variables || tolerances.size() != circuit_->gates.size() || running_)
    throw std::invalid_argument("truncation needs chances for each level and a tolerance for each gate");
  const auto is_negated_gate = [&](Literal input) { return input & 1 && input / 2 >= circuit_->variables; };
  for (const Gate& gate : circuit_->gates)
    if (gate.op == Op::Xor || std::any_of(gate.inputs.begin(), gate.inputs.end(), is_negated_gate))
      throw std::invalid_argument("truncation needs every negation to be at a variable");
  truncation_.emplace(std::move(chances), nodes_, meter_);
  tolerances_ = std::move(tolerances);
}

Stop Builder::advance(uint64_t steps, double seconds, size_t bytes) {
  if (stop_ == Stop::Done || stop_ == Stop::Memory) return stop_;
  const Deadline deadline(seconds);
  const uint64_t until = apply_.steps() + std::min(steps, UINT64_MAX / 2);
  meter_.limit = bytes;
  try {
    return stop_ = work(until, deadline);
  } catch (const std::bad_alloc&) {
    return stop_ = Stop::Memory;
  }
}

Stop Builder::work(uint64_t until, const Deadline& deadline) {
  for (uint64_t turn = 0; !program_.empty() || plan(); ++turn) {
    if (apply_.steps() >= until) return Stop::Steps;
    if ((running_ || turn % 16 == 0) && deadline.passed()) return Stop::Time;
    if (!running_ && nodes_.size() > 3 * live_nodes_ + kGarbageTolerated) collect_garbage();
    const Instruction& instruction = program_.back();
    try {
      if (!running_) begin(instruction);
      running_ = !apply_.resume(std::min(until - apply_.steps(), kStepsBetweenChecks));
    } catch (const std::bad_alloc&) {
      // The operation may yet fit once the garbage is gone.
      if (std::exchange(retried_, true)) throw;
      running_ = false;
      apply_.abandon();
      collect_garbage();
      continue;
    }
    if (running_) continue;
    values_[instruction.target] = apply_.end() ^ instruction.complement;
    program_.pop_back();
    retried_ = false;
  }
  apply_.abandon();
  diagram_ = nodes_.extract(values_.back());
  return Stop::Done;
}

void Builder::begin(const Instruction& instruction) {
  if (truncation_) truncation_->begin(instruction.complement, tolerances_[gate_]);
  apply_.begin(instruction.operation, value(instruction.f), value(instruction.g),
               truncation_ ? &*truncation_ : nullptr);
}

void Builder::collect_garbage() {
  if (truncation_) truncation_->forget();
  nodes_.collect_garbage(values_);
  live_nodes_ = nodes_.size();
}

// Fills the program for the next input of a gate. False once every gate is built.
bool Builder::plan() {
  while (gate_ < circuit_->gates.size()) {
    const Gate& gate = circuit_->gates[gate_];
    if (!gate_open_) open_gate(gate);
    if (inputs_.empty()) {
      close_gate(gate);
      continue;
    }
    const Literal input = inputs_.back();
    inputs_.pop_back();
    plan_input(gate, input);
    ++progress_;
    return true;
  }
  return false;
}

void Builder::open_gate(const Gate& gate) {
  // Inputs are taken from the bottom of the order up, so that each tends to land on top of the result so far.
  inputs_ = gate.inputs;
  std::stable_sort(inputs_.begin(), inputs_.end(),
                   [&](Literal a, Literal b) { return nodes_[value(a)].level < nodes_[value(b)].level; });
  if (gate.op == Op::AtLeast) {
    // A scratch value, then "at least j so far" for j from 0 to k.
    values_.resize(circuit_->size() + gate.k + 2, kFalse);
    values_[circuit_->size() + 1] = kTrue;
  } else {
    values_.push_back(gate.op == Op::And ? kTrue : kFalse);
  }
  gate_open_ = true;
}

void Builder::plan_input(const Gate& gate, Literal input) {
  const auto conjoin = [&](uint32_t target, Literal f, Literal g) {
    program_.push_back({Operation::And, target, f, g, 0});
  };
  const auto disjoin = [&](uint32_t target, Literal f, Literal g) {
    program_.push_back({Operation::And, target, f ^ 1, g ^ 1, 1});
  };
  const uint32_t first = circuit_->size();
  switch (gate.op) {
    case Op::And:
      return conjoin(first, 2 * first, input);
    case Op::Or:
      return disjoin(first, 2 * first, input);
    case Op::Xor:
      return program_.push_back({Operation::Xor, first, 2 * first, input, 0});
    case Op::AtLeast:
      // Counts above the inputs seen are false, and counts too low to reach k with the rest are not needed.
      const uint32_t left = inputs_.size(), seen = gate.inputs.size() - left;
      for (uint32_t j = gate.k > left ? gate.k - left : 1; j <= std::min(gate.k, seen); ++j) {
        const uint32_t count = first + 1 + j;
        // If the input, then one fewer before; otherwise as many. Leaving out "otherwise" gives the same function
        // with one operation fewer, but walks through both counts' diagrams, which a wide gate cannot afford.
        disjoin(count, 2 * count, 2 * first);
        if (gate.inputs.size() > kNarrowVote) conjoin(count, 2 * count, input ^ 1);
        conjoin(first, 2 * (count - 1), input);
      }
  }
}

void Builder::close_gate(const Gate& gate) {
  values_[circuit_->variables + gate_++] = values_.back();
  values_.resize(circuit_->size());
  for (Literal input : gate.inputs)
    if (--uses_[input / 2] == 0) values_[input / 2] = kFalse;
  gate_open_ = false;
}

Diagram Builder::finish() {
  if (diagram_.high.empty()) throw std::logic_error("the builder holds no finished diagram");
  return std::exchange(diagram_, {});
}

}  // namespace ftbatch
