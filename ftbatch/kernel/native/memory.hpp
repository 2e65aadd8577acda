// Vectors that count their bytes against a limit, and throw OutOfRoom rather than pass it.
#pragma once

#include <sys/mman.h>

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <new>
#include <vector>

namespace ftbatch {

struct OutOfRoom : std::bad_alloc {};

struct Meter {
  size_t used = 0, limit = SIZE_MAX;
};

// Big blocks come straight from the system, so that freeing one really lowers the worker's memory,
// and on huge pages, since a hash table otherwise misses the TLB on every probe.
template <class T>
struct Metered {
  using value_type = T;
  static constexpr size_t kMapFrom = size_t{1} << 20;

  Metered(Meter& meter) : meter(&meter) {}
  template <class U>
  Metered(const Metered<U>& other) : meter(other.meter) {}
  bool operator==(const Metered& other) const { return meter == other.meter; }
  bool operator!=(const Metered& other) const { return meter != other.meter; }

  T* allocate(size_t count) {
    const size_t bytes = count * sizeof(T);
    if (meter->used + bytes > meter->limit) throw OutOfRoom();
    void* block = bytes < kMapFrom ? std::malloc(bytes)
                                   : mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
    if (block == nullptr || block == MAP_FAILED) throw OutOfRoom();
#ifdef MADV_HUGEPAGE
    if (bytes >= kMapFrom) madvise(block, bytes, MADV_HUGEPAGE);
#endif
    meter->used += bytes;
    return static_cast<T*>(block);
  }

  void deallocate(T* block, size_t count) {
    const size_t bytes = count * sizeof(T);
    meter->used -= bytes;
    bytes < kMapFrom ? std::free(block) : void(munmap(block, bytes));
  }

  Meter* meter;
};

template <class T>
using Array = std::vector<T, Metered<T>>;

template <class T>
void release(Array<T>& array) {
  Array<T>(array.get_allocator()).swap(array);
}

// Makes room for `more` elements. Growing by half wastes less of the limit than doubling.
template <class T>
void make_room(Array<T>& array, size_t more) {
  const size_t needed = array.size() + more;
  if (needed > array.capacity()) array.reserve(needed + needed / 2);
}

}  // namespace ftbatch
