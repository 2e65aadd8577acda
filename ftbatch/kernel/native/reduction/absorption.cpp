// Absorption: an input that recurs further down a branch is a constant there. a + a.b becomes a.
//
// Beneath an AND gate its other inputs may be taken as true, and beneath an OR gate as false, since nothing beneath
// matters otherwise. A shared gate is simplified by what holds on all the paths to it, and is not copied.
#include <algorithm>
#include <memory>

#include "reduction/rules.hpp"

namespace ftbatch::reduction {
namespace {

// A set of small numbers. Copies share their bits until one is changed, as a gate may have very many inputs.
class Bits {
 public:
  bool has(size_t bit) const { return words_ && bit / 64 < words_->size() && (*words_)[bit / 64] >> bit % 64 & 1; }

  void add(size_t bit) {
    Words& words = own();
    if (words.size() <= bit / 64) words.resize(bit / 64 + 1);
    words[bit / 64] |= uint64_t{1} << bit % 64;
  }

  void keep_only(const Bits& other) {
    if (!other.words_) words_.reset();
    if (!words_ || words_ == other.words_) return;
    Words& words = own();
    words.resize(std::min(words.size(), other.words_->size()));
    for (size_t i = 0; i < words.size(); ++i) words[i] &= (*other.words_)[i];
  }

 private:
  using Words = std::vector<uint64_t>;

  Words& own() {
    if (words_.use_count() != 1) words_ = words_ ? std::make_shared<Words>(*words_) : std::make_shared<Words>();
    return *words_;
  }

  std::shared_ptr<Words> words_;
};

bool have_any_in_common(const Inputs& one, const Inputs& other) {
  if (one.size() > other.size()) return have_any_in_common(other, one);
  return std::any_of(one.begin(), one.end(),
                     [&](Input x) { return std::binary_search(other.begin(), other.end(), x); });
}

// Applies a + a.b = a where a.b is shared, which needs no change to the shared gate.
size_t drop_absorbed(const Graph& graph, Node& gate) {
  size_t applied = 0;
  Inputs siblings = gate.inputs;
  std::sort(siblings.begin(), siblings.end());
  for (Input& input : gate.inputs) {
    if (is_negated(input) || !graph.acts_as(input, dual(gate.op))) continue;
    if (!have_any_in_common(siblings, graph[node_of(input)].sorted)) continue;
    input = decisive(gate.op) ^ 1;
    ++applied;
  }
  return applied;
}

}  // namespace

size_t absorb(Graph& graph) {
  // Only a shared node can recur. Each has two bits, which say that it is true and that it is false.
  std::vector<size_t> first_bit(graph.size());
  size_t bits = 0;
  for (auto node = graph.gates.rbegin(); node != graph.gates.rend(); ++node)
    for (Input input : graph[*node].inputs)
      if (graph.is_shared(input) && first_bit[node_of(input)] == 0) first_bit[node_of(input)] = bits += 2;
  const auto may_recur = [&](Input input) { return input >= 0 && graph.is_shared(input); };
  const auto bit_of = [&](Input input) { return first_bit[node_of(input)] + is_negated(input); };

  size_t applied = 0;
  std::vector<std::optional<Bits>> true_at(graph.size());  // by gate: the literals that hold on every path to it
  for (auto node = graph.gates.rbegin(); node != graph.gates.rend(); ++node) {
    if (*node != node_of(graph.top) && !true_at[*node]) continue;
    Bits known = std::move(true_at[*node]).value_or(Bits());
    Node& gate = graph[*node];
    for (Input& input : gate.inputs) {
      if (!may_recur(input) || !(known.has(bit_of(input)) || known.has(bit_of(input ^ 1)))) continue;
      input = known.has(bit_of(input)) ? kTrue : kFalse;
      ++applied;
    }
    if (is_and_or(gate.op)) {
      applied += drop_absorbed(graph, gate);
      for (Input input : gate.inputs)
        if (may_recur(input)) known.add(bit_of(gate.op == Op::And ? input : input ^ 1));
    }
    for (Input input : gate.inputs) {
      if (!graph.is_gate(input)) continue;
      std::optional<Bits>& beneath = true_at[node_of(input)];
      beneath ? beneath->keep_only(known) : void(beneath = known);
    }
  }
  return applied;
}

}  // namespace ftbatch::reduction
