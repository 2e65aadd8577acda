// Probabilities of functions derived from one diagram. Each is built once and evaluated at many points.
#pragma once

#include "bdd/forest.hpp"
#include "bdd/points.hpp"

namespace ftbatch {

// For each variable a of a monotone function: the sum over the others b of b's rate times the probability that
// the function holds with both failed, and not if either is repaired.
Grid joint_criticalities(const Diagram& f, const Points& points, const Grid& rates, const Limits& limits);

// By point, then by set: the probability that a monotone function, with a minimal cut set's variables failed,
// is false whichever one of them is repaired.
Grid set_criticalities(const Diagram& f, const std::vector<std::vector<uint32_t>>& sets, const Points& points,
                       const Limits& limits);

// For each variable of a monotone function, given that it is failed: the probability that some minimal cut set
// with it in has occurred.
Grid cut_set_unions(const Diagram& f, const std::vector<Mode>& modes, const Points& points, const Limits& limits);

}  // namespace ftbatch
