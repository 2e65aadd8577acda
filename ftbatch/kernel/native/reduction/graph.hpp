// The tree that the rules rewrite in place.
#pragma once

#include <optional>

#include "bdd/circuit.hpp"

namespace ftbatch::reduction {

// A literal that may also be a constant. Those last only until the next `simplify`.
using Input = int32_t;
using Inputs = std::vector<Input>;
constexpr Input kFalse = -2, kTrue = -1;  // each is the negation of the other

inline int32_t node_of(Input input) { return input >> 1; }
inline bool is_negated(Input input) { return input & 1; }
inline bool is_and_or(Op op) { return op <= Op::Or; }
inline Op dual(Op op) { return op == Op::And ? Op::Or : Op::And; }
// The input that decides an AND or OR gate by itself. Its negation has no effect there.
inline Input decisive(Op op) { return op == Op::And ? kFalse : kTrue; }

// Keeps only the first of any inputs that are equal.
void drop_repeats(Inputs& inputs);

// The original gate that a node stands for, wholly or in part.
struct Origin {
  int32_t gate;
  bool whole;
};

enum class Kind { Event, Gate, ComplexEvent };

struct Node {
  Kind kind = Kind::Event;
  Op op = Op::And;
  uint32_t k = 0;
  Inputs inputs{};
  Inputs sorted{};  // its inputs when it was last simplified
  Origin origin{};
  uint32_t uses = 0;
  bool is_dependent = false;  // an event of a group, which joins no complex event
};

// What a depth-first walk met: the leaves as they were reached, and the gates as they were finished.
struct Walk {
  std::vector<int32_t> leaves, gates;
};

using Groups = std::vector<std::vector<uint32_t>>;

// Between rules, `gates` lists just the gates beneath `top`, each after its inputs. Any other node that they use is a
// leaf: a basic event or a complex event. Adding a node may move the others, so hold no reference across `add`.
class Graph {
 public:
  Graph(const Circuit& circuit, Groups groups);

  Node& operator[](int32_t node) { return nodes_[node]; }
  const Node& operator[](int32_t node) const { return nodes_[node]; }
  size_t size() const { return nodes_.size(); }

  bool is_gate(Input input) const { return input >= 0 && nodes_[node_of(input)].kind == Kind::Gate; }
  bool is_shared(Input input) const { return nodes_[node_of(input)].uses > 1; }
  // Whether an input is a gate of the operator AND or OR. A negated gate is read by De Morgan's laws.
  bool acts_as(Input input, Op op) const;

  // Adds a gate or complex event that is cut from the gate `source` and has one use. Returns its literal.
  Input add(Kind kind, Op op, Inputs inputs, int32_t source);
  // Notes that a literal takes a gate's place, so that a new node can take its name too.
  void succeed(int32_t gate, Input heir);
  // The inputs of a gate that acts as `op` and may be taken apart. Taking a shared gate apart means copying them.
  std::optional<Inputs> operands(Input input, Op op) const;
  // Notes that a parent has taken a gate's inputs for itself.
  void take_apart(Input input);

  // Drops the gates that nothing uses, and counts the uses of every node.
  void prune();
  // Puts each gate after its inputs again, once gates have been added.
  void sort();
  // Walks from a gate, taking any other that is `closed` for a leaf. It meets no node that was `met` before.
  Walk walk(int32_t head, std::vector<bool>& met, const std::vector<bool>& closed) const;
  Walk walk() const;
  // The circuit whose variables are a walk's leaves. `number` is room for a number for each node.
  Circuit circuit_of(const Walk& walk, std::vector<uint32_t>& number) const;

  const uint32_t variables;
  const Groups groups;
  Input top;
  std::vector<int32_t> gates, complex_events;
  size_t nodes_in_use = 0;  // at the last pruning

 private:
  std::vector<Node> nodes_;
  int64_t allowance_ = 0;  // inputs that rules may still copy out of shared gates, which keeps the size linear
};

}  // namespace ftbatch::reduction
