// The kernel's copy of a `ftbatch.model.structure.Structure`.
#pragma once

#include <algorithm>
#include <cstdint>
#include <stdexcept>
#include <vector>

namespace ftbatch {

enum class Op : uint32_t { And, Or, AtLeast, Xor };

using Literal = uint32_t;  // twice a node's number, plus one if it is negated

struct Gate {
  Op op;
  uint32_t k;
  std::vector<Literal> inputs;
};

// Variables are the first nodes and gates follow, each after its inputs. The last gate is the top.
struct Circuit {
  uint32_t variables;
  std::vector<Gate> gates;

  uint32_t size() const { return variables + static_cast<uint32_t>(gates.size()); }

  void check() const {
    if (gates.empty()) throw std::invalid_argument("a circuit needs a gate");
    uint32_t node = variables;
    for (const Gate& gate : gates) {
      if (gate.op > Op::Xor) throw std::invalid_argument("unknown operator");
      if (gate.op == Op::AtLeast && (gate.k < 1 || gate.k > gate.inputs.size()))
        throw std::invalid_argument("k must be from 1 to the number of inputs");
      for (Literal input : gate.inputs)
        if (input / 2 >= node) throw std::invalid_argument("a gate must come after its inputs");
      ++node;
    }
  }

  // By node: the times that it is an input.
  std::vector<uint32_t> uses() const {
    std::vector<uint32_t> count(size());
    for (const Gate& gate : gates)
      for (Literal input : gate.inputs) ++count[input / 2];
    return count;
  }

  // By node: the length of the longest path down to a variable.
  std::vector<uint32_t> heights() const {
    std::vector<uint32_t> height(variables);
    for (const Gate& gate : gates) {
      uint32_t highest = 0;
      for (Literal input : gate.inputs) highest = std::max(highest, height[input / 2]);
      height.push_back(highest + 1);
    }
    return height;
  }

  // The position of each variable in an order.
  std::vector<uint32_t> positions(const std::vector<uint32_t>& order) const {
    std::vector<uint32_t> position(variables, variables);
    bool valid = order.size() == variables;
    for (uint32_t i = 0; valid && i < variables; ++i) {
      valid = order[i] < variables && position[order[i]] == variables;
      if (valid) position[order[i]] = i;
    }
    if (!valid) throw std::invalid_argument("an order must list every variable once");
    return position;
  }
};

}  // namespace ftbatch
