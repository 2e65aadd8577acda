#include "bdd/apply.hpp"

#include <algorithm>

namespace ftbatch {
namespace {

constexpr uint32_t kBatch = Requests::kBlock;
constexpr size_t kMostBranches = size_t{1} << 31;

}  // namespace

Apply::Apply(uint32_t levels, Nodes& nodes, Meter& meter)
    : nodes_(nodes),
      requests_(levels, meter),
      branches_(meter),
      seen_(meter),
      reach_of_branch_(meter),
      reach_of_pair_(meter) {
  branches_.make_room(2);
  branches_.resize(2);
}

void Apply::begin(Operation operation, Edge f, Edge g, Truncation* truncation) {
  operation_ = operation;
  truncation_ = truncation;
  if (truncation) reach_of_branch_.assign(2, 1.0f);
  request(f, g, 0);
}

Edge Apply::end() {
  const Edge result = resolved(branches_[0]);
  steps_before_ = steps();
  branches_.resize(2);
  return result;
}

void Apply::abandon() {
  requests_.clear();
  layers_.clear();
  release(seen_);
  release(reach_of_branch_);
  release(reach_of_pair_);
  branches_.resize(2);
  branches_.shrink_to_fit();
}

bool Apply::resume(uint64_t steps) {
  const uint64_t until = steps_open() + steps;
  while (!requests_.empty()) {
    if (steps_open() >= until) return false;
    const uint32_t level = requests_.top_level();
    if (layers_.empty() || layers_.back().level != level) open_layer(level);
    expand(requests_.front(), level);
    requests_.pop();
    unreduced_ = steps_open() + 1;
  }
  for (uint64_t made = 0; !layers_.empty(); made += kBatch) {
    if (made >= steps) return false;
    const Layer layer = layers_.back();
    const uint32_t begin = unreduced_ - std::min(kBatch, unreduced_ - layer.first_step);
    reduce(layer.level, begin, unreduced_);
    unreduced_ = begin;
    if (begin == layer.first_step) layers_.pop_back();
  }
  return true;
}

// Answers a terminal case at once, and queues any other on its top level.
inline void Apply::request(Edge f, Edge g, uint32_t branch) {
  const Edge a = std::min(f, g), b = std::max(f, g);
  const bool terminal = a <= kTrue || (a ^ b) <= 1;
  if (terminal) {
    branches_[branch] = operation_ == Operation::Xor ? a ^ b : a == kTrue || a == b ? b : kFalse;
    return;
  }
  const Edge signs = operation_ == Operation::Xor;  // its operands' complements move to its result
  requests_.push(std::min(nodes_[a].level, nodes_[b].level), {a & ~signs, b & ~signs, 2 * branch + ((a ^ b) & signs)});
}

void Apply::open_layer(uint32_t level) {
  layers_.push_back({level, steps_open() + 1});
  const size_t slots = requests_.count(level) * 3 / 2 + 1;
  if (slots > seen_.capacity()) release(seen_);
  seen_.clear();
  make_room(seen_, slots);
  seen_.resize(slots);
  if (truncation_) weigh_layer(level);
}

// The slot of a pair, or the empty one where it belongs.
inline size_t Apply::find(Edge f, Edge g, size_t slot) const {
  while (seen_[slot].f != kFalse && (seen_[slot].f != f || seen_[slot].g != g))
    slot = slot + 1 == seen_.size() ? 0 : slot + 1;
  return slot;
}

// All the ways to a pair lie above its level, so its probability is known before any of the level is expanded.
void Apply::weigh_layer(uint32_t level) {
  reach_of_pair_.assign(seen_.size(), 0.0f);
  for (const Requests::Block* block = requests_.first(level); block != nullptr; block = block->next) {
    for (uint32_t i = 0; i < block->size; ++i) {
      __builtin_prefetch(&seen_[home(block->requests[i])]);
      __builtin_prefetch(&reach_of_pair_[home(block->requests[i])]);
    }
    for (uint32_t i = 0; i < block->size; ++i) {
      const Request& asked = block->requests[i];
      const size_t slot = find(asked.f, asked.g, home(asked));
      seen_[slot] = {asked.f, asked.g, 0};
      reach_of_pair_[slot] += reach_of_branch_[asked.answer / 2];
    }
  }
}

void Apply::expand(const Requests::Block& block, uint32_t level) {
  if (branches_.size() + 2 * kBatch > kMostBranches) throw OutOfRoom();
  branches_.make_room(2 * kBatch);

  size_t homes[kBatch];
  for (uint32_t i = 0; i < block.size; ++i) {
    const Request& asked = block.requests[i];
    homes[i] = home(asked);
    __builtin_prefetch(&seen_[homes[i]]);
    __builtin_prefetch(&nodes_[asked.f]);
    __builtin_prefetch(&nodes_[asked.g]);
    if (!truncation_) continue;
    __builtin_prefetch(&reach_of_pair_[homes[i]]);
    truncation_->prefetch(asked.f);
    truncation_->prefetch(asked.g);
  }

  const uint32_t first_branch = branches_.size();
  Edge cofactors[2 * kBatch][2];
  uint32_t count = 0;
  for (uint32_t i = 0; i < block.size; ++i) {
    const auto [f, g, answer] = block.requests[i];
    const size_t slot = find(f, g, homes[i]);
    if (seen_[slot].step == 0) {
      if (truncation_) {
        if (const auto stand_in = truncation_->stand_in(f, g, reach_of_pair_[slot])) {
          branches_[answer / 2] = *stand_in;
          continue;
        }
        for (float chance : truncation_->of_level(level)) reach_of_branch_.push_back(chance * reach_of_pair_[slot]);
      }
      seen_[slot] = {f, g, (first_branch + count) / 2};
      for (int side = 0; side < 2; ++side) {
        const Edge operand = side ? g : f;
        const Node node = nodes_[operand];
        const Edge high = cofactors[count][side] = node.level == level ? node.high ^ (operand & 1) : operand;
        const Edge low = cofactors[count + 1][side] = node.level == level ? node.low ^ (operand & 1) : operand;
        __builtin_prefetch(&nodes_[high]);
        __builtin_prefetch(&nodes_[low]);
      }
      count += 2;
    }
    branches_[answer / 2] = kStep | (2 * seen_[slot].step + (answer & 1));
  }

  branches_.resize(first_branch + count);
  for (uint32_t i = 0; i < count; ++i) request(cofactors[i][0], cofactors[i][1], first_branch + i);
}

void Apply::reduce(uint32_t level, uint32_t begin, uint32_t end) {
  nodes_.reserve(level, end - begin, end - layers_.back().first_step);
  for (uint32_t step = begin; step < end; ++step) {
    const Edge high = branches_[2 * step] = resolved(branches_[2 * step]);
    const Edge low = branches_[2 * step + 1] = resolved(branches_[2 * step + 1]);
    nodes_.prefetch(level, high, low);
  }
  for (uint32_t step = begin; step < end; ++step)
    branches_[2 * step] = nodes_.make(level, branches_[2 * step], branches_[2 * step + 1]);
}

}  // namespace ftbatch
