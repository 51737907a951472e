// The arrays of one shot, as native/__init__.py lays them out.
#pragma once

#include <algorithm>
#include <array>

#include "vector.h"

namespace jaxfwi {

constexpr int kTaps = 8;          // Room for each stencil, and for a point along each axis.
constexpr int kRowMultiple = 16;  // layout.ROW_MULTIPLE

// What a run does besides stepping. kImage takes the transposed steps, from the last to the first.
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

  bool empty() const { return first[0] >= end[0] || first[1] >= end[1] || first[2] >= end[2]; }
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
};

struct Grid {
  int ndim, order, halo;
  int mechanisms;    // of relaxation, or none
  bool density;      // Faces have coefficients of their own.
  bool lossy_faces;  // The faces relax, and not the nodes.
  bool free_surface;
  Index cut_planes;  // The first planes, in which a ground surface cuts the cells; or none.
  std::array<Index, 3> shape;
  Strip strips[3][2];
  Index state_size;

  Index cells() const { return shape[0] * shape[1] * shape[2]; }

  // Fields of coefficients on faces: one for each axis, and another for the narrow differences.
  int links() const { return density * ndim * (cut_planes ? 2 : 1); }

  // Fields of weights, which are also those of memories, for all mechanisms of relaxation.
  int relaxing() const { return mechanisms * (lossy_faces ? links() : 1); }

  // Which of (z, y, x) an axis of the user's grid is.
  static constexpr int slot(int axis, int ndim) { return axis == ndim - 1 ? 2 : axis; }

  // The state is two time levels of the wavefield, the memories of relaxation, then each strip's.
  void lay_out(const std::int64_t* ranges) {
    state_size = (2 + relaxing()) * cells();
    for (int axis = 0; axis < ndim; ++axis)
      for (Strip& strip : strips[slot(axis, ndim)]) {
        const int a = slot(axis, ndim);
        strip.first = *ranges++, strip.end = *ranges++;
        const Index multiple = a == 2 ? kRowMultiple : 1, margin = a == 2 ? kRowMultiple : halo;
        const Index first = strip.first / multiple * multiple;
        const Index end = (strip.end + multiple - 1) / multiple * multiple;
        std::array<Index, 3> extent = shape;
        extent[a] = end - first + (a == 2 ? 1 : 2) * margin;
        strip.row = extent[2], strip.plane = extent[1] * extent[2];
        strip.size = extent[0] * strip.plane + kRowMultiple;
        const Index stride[] = {strip.plane, strip.row, 1};
        strip.origin = state_size + (margin - first) * stride[a];
        state_size += 2 * strip.size;
      }
  }
};

// Fields of coefficients come in the order of physics.Medium: c, each b, each weight.
template <class T>
struct Shot {
  Grid grid;
  Task task;
  Index blocks, steps;        // steps in each block
  Index longest;              // nodes along the longest axis
  const T* stencils;          // (axis, second difference | first difference, kTaps)
  const T* filters;           // (axis, inner | outer, decay | gain, longest)
  const T* decays;            // (mechanism)
  const T* stiffness;         // (cell)
  const T* buoyancy;          // (link, cell)
  const T* weights;           // ([link,] mechanism, cell)
  const std::int32_t* boxes;  // (block, axis, first | end)
  Points<T> sources, receivers;
  const T* amplitudes;  // (block, step, source)
  const T* stored;      // kImage, kScatter: what kStore gave
  const T* contrast;    // kScatter: (coefficient, cell)
  T* state;
  T* traces;  // (block, step, receiver)
  T* fields;  // kStore: (block, Δu [| u], cell); kImage: (coefficient, cell); kIlluminate: (cell)
};

// Take the shot through its blocks. scalar.cc defines it, for one precision and one vector width.
void propagate(const Shot<JAXFWI_REAL>& shot);

}  // namespace jaxfwi
