// The two-node differences that take the place of the wide ones beside a ground surface.
//
// They lie outside the absorbing layer along their own axis, so they are their own transpose.
#pragma once

#include "shot.h"

namespace jaxfwi {

template <class T, int Dims>
class CutCells {
 public:
  explicit CutCells(const Shot<T>& shot)
      : cells_(shot.grid.cells()), planes_(shot.grid.cut_planes),
        stride_{shot.grid.shape[1] * shot.grid.shape[2], shot.grid.shape[2], 1},
        stiffness_(shot.stiffness), links_(shot.buoyancy + Dims * cells_) {}

  // Add c times the pull of each node's neighbours to the next field.
  JAXFWI_LOOP void pull(const Box& box, const T* now, T* next) const {
    each(box, [s = *this, now, next](Index i) {
      const auto here = load(now + i);
      const auto force = sum<Dims>([&](auto axis) {
        const Index step = s.stride_[Grid::slot(axis, Dims)];
        const T* link = s.links_ + axis * s.cells_ + i;
        return load(link) * (load(now + i + step) - here) +
               load(link - step) * (load(now + i - step) - here);
      });
      store(next + i, load(next + i) + load(s.stiffness_ + i) * force);
    });
  }

  // Add the derivative with respect to the links of each axis.
  JAXFWI_LOOP void image(const Box& box, const T* u, const T* adjoint, T* images) const {
    each(box, [s = *this, u, adjoint, images](Index i) {
      repeat<Dims>([&](auto axis) {
        const Index j = i + s.stride_[Grid::slot(axis, Dims)];
        T* at = images + axis * s.cells_ + i;
        store(at, load(at) - (load(u + j) - load(u + i)) * (load(adjoint + j) - load(adjoint + i)));
      });
    });
  }

 private:
  template <class F>
  void each(const Box box, F f) const {
    for (Index z = box.first[0]; z < std::min(box.end[0], planes_); ++z)
      for (Index y = box.first[1]; y < box.end[1]; ++y) {
        const Index row = z * stride_[0] + y * stride_[1];
        for (Index x = box.first[2]; x < box.end[2]; x += Simd<T>::kLanes) f(row + x);
      }
  }

  Index cells_, planes_, stride_[3];
  const T *stiffness_, *links_;
};

}  // namespace jaxfwi
