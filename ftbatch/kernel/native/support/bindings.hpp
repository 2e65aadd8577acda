// What the files of bindings share.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "support/deadline.hpp"

namespace ftbatch {

namespace nb = nanobind;
using namespace nb::literals;
using Words = std::vector<uint32_t>;
using WithoutGil = nb::call_guard<nb::gil_scoped_release>;

template <class T>
nb::bytes to_bytes(const std::vector<T>& values) {
  return nb::bytes(values.data(), values.size() * sizeof(T));
}

void bind_reduction(nb::module_& m);
void bind_bounds(nb::module_& m);
void bind_sets(nb::module_& m);
void bind_sampling(nb::module_& m);
void bind_dependence(nb::module_& m);
void bind_dynamic(nb::module_& m);

}  // namespace ftbatch
