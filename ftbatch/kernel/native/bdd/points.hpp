// The probabilities of a diagram's variables at many points, such as times.
#pragma once

#include <algorithm>
#include <stdexcept>
#include <vector>

namespace ftbatch {

using Grid = std::vector<std::vector<double>>;  // by point, then by level

struct Points {
  Grid failed, working;

  size_t count() const { return failed.size(); }
  Grid zeros(size_t width) const { return Grid(count(), std::vector<double>(width, 0.0)); }

  void check(const Grid& grid, size_t levels) const {
    const auto is_wrong = [&](const std::vector<double>& point) { return point.size() != levels; };
    if (grid.size() != count() || std::any_of(grid.begin(), grid.end(), is_wrong))
      throw std::invalid_argument("each point must have a value for each level");
  }
  void check(size_t levels) const { check(failed, levels), check(working, levels); }
};

}  // namespace ftbatch
