// One shot of the elastic equation in 2D: its arrays, and its sources and receivers.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "vector.h"

namespace jaxfwi::elastic {

enum Task { kModel, kStore, kImage, kIlluminate };
enum Axis { kZ, kX };

// The fields of the state. The layer has a memory for each derivative, along j, of the motion
// along k and of the stress that pulls along k. Each mechanism of Q remembers the three strains.
enum Field { kMotion = 0, kMomentum = 2, kLayer = 4, kRelaxed = 12 };
constexpr int layer(bool stress, int j, int k) { return kLayer + 4 * stress + 2 * j + k; }

constexpr int kConstants = 4;  // of the stiffness: c33, c13, c11, c55
constexpr int kSnapshot = 5;   // fields: the strains zz, xx and zx, then the momenta
constexpr int kProfiles = 5;   // for each axis: decay and gain on nodes, then ahead; the leak
constexpr int kTaps = 8;

// `Probes` of probes.py. The components are the pressure, x and z.
template <class T>
struct Points {
  Index count, terms;
  const std::int32_t *components, *corners;
  const T* weights;
};

template <class T>
struct Shot {
  Task task;
  Index rows, columns, halo, blocks, steps, mechanisms;
  const T* taps;        // (axis, tap): those of D, then the 1 / spacing, then those of Q
  const T* profiles;    // (axis, profile, the longer side)
  const T* relaxation;  // (mechanism, 4): a, b, decay and gain
  const T *stiffness, *buoyancy, *wide;
  const std::int32_t* boxes;
  Points<T> sources, receivers;
  const T *amplitudes, *stored;
  T *state, *traces, *fields;

  Index cells() const { return rows * columns; }
  Index parts() const { return mechanisms ? 3 : 1; }
  const T* profile(int axis, int which) const {
    return profiles + (axis * kProfiles + which) * std::max(rows, columns);
  }
};

// The nodes on which some points have weight, row by row.
template <class T>
class Probes {
 public:
  // `fields` holds the field of each component.
  Probes(const Shot<T>& shot, const Points<T>& points, T* const (&fields)[3])
      : count_(points.count), rows_(2 * shot.rows), totals_(shot.steps * count_ * kTaps) {
    // Neighbours overlap, and a load that straddles a recent store stalls, so take them far apart.
    for (Index offset = 0; offset < kStride; ++offset)
      for (Index i = offset; i < points.count * points.terms; i += kStride)
        for (Index tap = 0; tap < kTaps; ++tap) {
          const T* weights = points.weights + (i * kTaps + tap) * kTaps;
          if (std::count(weights, weights + kTaps, T(0)) == kTaps) continue;
          const Index number = points.corners[2 * i] + tap, component = points.components[i];
          T* const at = fields[component] + number * shot.columns + points.corners[2 * i + 1];
          rows_[2 * number + !component].push_back({row(weights), i / points.terms, at});
        }
  }

  bool acts(bool pressure, Index number) const { return !rows_[2 * number + pressure].empty(); }

  JAXFWI_LOOP void add(bool pressure, Index number, const T* amplitudes) const {
    for (const Piece& piece : rows_[2 * number + pressure]) row(piece.at) += amplitudes[piece.point] * piece.weights;
  }

  // Keep what the points sense in one row at a step of the block.
  JAXFWI_LOOP void sense(bool pressure, Index number, Index step) {
    T* const totals = totals_.data() + step * count_ * kTaps;
    for (const Piece& piece : rows_[2 * number + pressure])
      row(totals + piece.point * kTaps) += row(piece.at) * piece.weights;
  }

  // Turn that into the block's traces, (step, point), and forget it.
  JAXFWI_LOOP void collect(T* traces) {
    for (T* total = totals_.data(); total < totals_.data() + totals_.size(); total += kTaps)
      *traces++ = sum<4>([&](auto i) { return total[i] + total[i + 4]; }), row(total) = Row{};
  }

 private:
  static constexpr Index kStride = 16;
  typedef T Row __attribute__((vector_size(kTaps * sizeof(T)), aligned(sizeof(T))));
  static Row& row(T* at) { return *reinterpret_cast<Row*>(at); }
  static const Row& row(const T* at) { return *reinterpret_cast<const Row*>(at); }

  struct Piece {
    Row weights;
    Index point;
    T* at;
  };
  Index count_;
  std::vector<std::vector<Piece>> rows_;  // Two lists for each row: the motion's, then the pressure's.
  std::vector<T> totals_;
};

}  // namespace jaxfwi::elastic
