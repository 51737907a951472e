// The vectors of a box, in the order in which they lie in memory.
#pragma once

#include "shot.h"

namespace jaxfwi {

// Three indices move together: in a field, in a strip's memory, and along the strip's axis.
template <class T>
class Patch {
 public:
  static constexpr int kLanes = Simd<T>::kLanes;

  // The box grows to whole vectors along x.
  Patch(const Grid& grid, const Box& box, int axis = 0, const Strip& strip = {}) {
    const Index x = box.first[2] - box.first[2] % kLanes;
    const Indices down = {grid.shape[1] * grid.shape[2], strip.plane, axis == 0};
    const Indices across = {grid.shape[2], strip.row, axis == 1};
    for (int n = 0; n < 3; ++n) start_[n] = box.first[0] * down[n] + box.first[1] * across[n];
    start_[0] += x, start_[1] += x + strip.origin, start_[2] += x * (axis == 2);
    const Index depth = box.end[0] - box.first[0];
    width_ = box.end[2] - x;
    if (grid.ndim == 3) planes_ = depth, plane_ = down, rows_ = box.end[1] - box.first[1], row_ = across;
    else planes_ = 1, plane_ = {}, rows_ = depth, row_ = down;
  }

  // Call f(index in a field, index in the state, place along the axis) for each vector.
  template <bool AlongX = false, class F>
  void each(F f) const {
    const Patch p = *this;  // A copy tells the compiler that no store can change it.
    for (Index plane = 0; plane < p.planes_; ++plane) {
      Index i = p.start_[0] + plane * p.plane_[0], j = p.start_[1] + plane * p.plane_[1];
      Index place = p.start_[2] + plane * p.plane_[2];
      for (Index row = 0; row < p.rows_; ++row) {
        for (Index x = 0; x < p.width_; x += kLanes) f(i + x, j + x, AlongX ? place + x : place);
        i += p.row_[0], j += p.row_[1], place += AlongX ? 0 : p.row_[2];
      }
    }
  }

 private:
  using Indices = std::array<Index, 3>;
  Indices start_, plane_, row_;
  Index planes_, rows_, width_;
};

template <class T, class V>
void add(T* at, V value) {
  store(at, load(at) + value);
}

}  // namespace jaxfwi
