// The arrays of one shot, as native/__init__.py lays them out.
#pragma once

#include <algorithm>
#include <array>

#include "vector.h"

namespace jaxfwi {

constexpr int kTaps = 8;          // Room for each stencil, and for a point along each axis.
constexpr int kRowMultiple = 16;  // layout.ROW_MULTIPLE

// What is done between blocks. kImage runs the transposed steps, from the last block to the first.
enum Task { kModel, kStore, kImage, kIlluminate, kScatter };

// A region of the grid. The axes are always (z, y, x); a 2D grid has one node along y.
struct Box {
  std::array<Index, 3> first, end;

  Box within(int axis, Index from, Index to) const {
    Box part = *this;
    part.first[axis] = std::max(first[axis], from);
    part.end[axis] = std::min(end[axis], to);
    return part;
  }
};

template <class T>
struct Points {
  Index count, terms;           // Each point is a sum of products of weights along the axes.
  const std::int32_t* corners;  // (point, term, axis)
  const T* weights;             // (point, term, axis, kTaps)
};

// The absorbing layer's two memories on one strip. They have a margin of zeros along its axis.
struct Strip {
  Index first, end;  // along its axis
  Index origin;      // index in the state that the inner memory of node (0, 0, 0) would have
  Index size;        // from there to the outer memory
  Index plane, row;  // strides

  Index index(Index z, Index y) const { return origin + z * plane + y * row; }
};

struct Grid {
  int ndim, halo;
  bool free_surface;
  Index cut_planes;  // The first planes, in which a ground surface cuts the cells; or none.
  std::array<Index, 3> shape;
  Strip strips[3][2];
  Index state_size;

  Index cells() const { return shape[0] * shape[1] * shape[2]; }

  const Strip* strip_at(int axis, Index node) const {
    for (const Strip& strip : strips[axis])
      if (strip.first <= node && node < strip.end) return &strip;
    return nullptr;
  }

  // Which of (z, y, x) an axis of the user's grid is.
  static constexpr int slot(int axis, int ndim) { return axis == ndim - 1 ? 2 : axis; }

  // The state is two time levels of the wavefield, then each strip's memories in turn.
  void lay_out(const std::int64_t* ranges) {
    state_size = 2 * cells();
    for (int axis = 0; axis < ndim; ++axis)
      for (Strip& strip : strips[slot(axis, ndim)]) {
        const int a = slot(axis, ndim);
        strip.first = *ranges++, strip.end = *ranges++;
        std::array<Index, 3> extent = shape;
        extent[a] = strip.end - strip.first + (a == 2 ? kRowMultiple : 2 * halo);
        strip.row = extent[2], strip.plane = extent[1] * extent[2];
        strip.size = extent[0] * strip.plane + kRowMultiple;
        const Index stride[] = {strip.plane, strip.row, 1};
        strip.origin = state_size + ((a == 2 ? kRowMultiple : halo) - strip.first) * stride[a];
        state_size += 2 * strip.size;
      }
  }
};

template <class T>
struct Shot {
  Grid grid;
  Task task;
  Index blocks, steps;        // steps in each block
  Index longest;              // nodes along the longest axis
  const T* stencils;          // (axis, second difference | first difference, kTaps)
  const T* filters;           // (axis, inner | outer, decay | gain, longest)
  const T* stiffness;         // (cell)
  const T* buoyancy;          // (axis, cell), with variable density only; twice with cut planes
  const std::int32_t* boxes;  // (block, axis, first | end)
  Points<T> sources, receivers;
  const T* amplitudes;  // (block, step, source)
  const T* stored;      // kImage, kScatter: what kStore gave
  const T* contrast;    // kScatter: (cell)
  T* state;
  T* traces;  // (block, step, receiver)
  T* fields;  // kStore: (block, Δu [| u], cell); kImage: (c [| each b], cell); kIlluminate
};

}  // namespace jaxfwi
