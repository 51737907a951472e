// What every entry point does with XLA's buffers: check them, and run one shot to a thread.
#pragma once

#include <atomic>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#if defined(__linux__)
#include <sys/mman.h>
#endif

#include "vector.h"
#include "xla/ffi/api/ffi.h"

#define JAXFWI_EXPORT extern "C" __attribute__((visibility("default")))

namespace jaxfwi {

namespace ffi = xla::ffi;

inline void require(bool condition, const char* what) {
  if (!condition) throw std::invalid_argument(std::string("jaxfwi kernel: invalid ") + what);
}

// The length of an axis, counted from the last. Any axes in front are a batch of shots.
inline Index length(const ffi::AnyBuffer& buffer, std::size_t from_end) {
  require(buffer.dimensions().size() >= from_end, "rank of an argument");
  return buffer.dimensions()[buffer.dimensions().size() - from_end];
}

// The `size` values that belong to shot `number` of a batch of `count`.
template <class T>
T* part(const ffi::AnyBuffer& buffer, Index number, Index count, Index size, const char* what) {
  const auto type = std::is_integral_v<T> ? ffi::DataType::S32
                    : sizeof(T) == 4      ? ffi::DataType::F32
                                          : ffi::DataType::F64;
  require(buffer.element_type() == type && Index(buffer.element_count()) == count * size, what);
  return static_cast<T*>(buffer.untyped_data()) + number * size;
}

// XLA gives each run new memory for the snapshots. Faulting it in 4 kB at a time is slow.
inline void prefer_huge_pages([[maybe_unused]] const ffi::AnyBuffer& buffer) {
#if defined(__linux__)
  const auto start = reinterpret_cast<std::uintptr_t>(buffer.untyped_data());
  if (buffer.size_bytes() > 4 << 20)
    madvise(reinterpret_cast<void*>(start & ~std::uintptr_t(4095)), buffer.size_bytes(), MADV_HUGEPAGE);
#endif
}

// run(0) to run(count - 1), on at most `threads` threads.
template <class F>
void in_parallel(Index count, Index threads, F run) {
  std::atomic<Index> taken = 0;
  std::atomic<bool> failed = false;
  const auto work = [&] {
    [[maybe_unused]] const FlushDenormals flush;
    try {
      for (Index i; (i = taken++) < count;) run(i);
    } catch (const std::bad_alloc&) {
      failed = true;
    }
  };
  std::vector<std::thread> others;
  try {
    for (Index i = 1; i < std::min(count, threads); ++i) others.emplace_back(work);
  } catch (const std::system_error&) {  // The threads that did start share the work.
  }
  work();
  for (std::thread& thread : others) thread.join();
  if (failed) throw std::bad_alloc();
}

}  // namespace jaxfwi
