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

// The rows of nodes on which some points have weight.
template <class T>
class Probes {
 public:
  // `fields` holds the field of each component.
  Probes(const Points<T>& points, Index columns, T* const (&fields)[3]) : columns_(columns) {
    const Index count = points.count * points.terms;
    // Neighbours overlap, and a load that straddles a recent store stalls, so take them far apart.
    for (Index offset = 0; offset < kStride; ++offset)
      for (Index i = offset; i < count; i += kStride) {
        const T* weights = points.weights + i * kTaps * kTaps;
        const auto blank = [&](int row) {
          return std::all_of(weights + row * kTaps, weights + (row + 1) * kTaps, [](T w) { return w == 0; });
        };
        int first = 0, end = kTaps;
        while (first < end && blank(first)) ++first;
        while (first < end && blank(end - 1)) --end;
        if (first == end) continue;
        const Index row = points.corners[2 * i] + first;
        T* const at = fields[points.components[i]] + row * columns + points.corners[2 * i + 1];
        terms_.push_back({i / points.terms, row, end - first, !points.components[i], at, weights + first * kTaps});
      }
  }

  // Sets `flags` in the rows where a point acts on the pressure.
  void mark(std::vector<char>& flags) const {
    for (const Term& term : terms_)
      if (term.pressure) std::fill_n(flags.begin() + term.row, term.rows, 1);
  }

  JAXFWI_LOOP void add(const T* amplitudes) const {
    for (const Term& term : terms_)
      for (Index i = 0; i < term.rows; ++i)
        row(term.at + i * columns_) += amplitudes[term.point] * row(term.weights + i * kTaps);
  }

  // Adds what the points of one kind sense to `traces`.
  JAXFWI_LOOP void sense(bool pressure, T* traces) const {
    for (const Term& term : terms_) {
      if (term.pressure != pressure) continue;
      Row total = {};
      for (Index i = 0; i < term.rows; ++i)
        total += row(term.at + i * columns_) * row(term.weights + i * kTaps);
      traces[term.point] += sum<4>([&](auto i) { return total[int(i)] + total[i + 4]; });
    }
  }

 private:
  static constexpr Index kStride = 16;
  typedef T Row __attribute__((vector_size(kTaps * sizeof(T)), aligned(sizeof(T))));
  static Row& row(T* at) { return *reinterpret_cast<Row*>(at); }
  static const Row& row(const T* at) { return *reinterpret_cast<const Row*>(at); }

  struct Term {
    Index point, row, rows;
    bool pressure;
    T* at;
    const T* weights;
  };
  Index columns_;
  std::vector<Term> terms_;
};

}  // namespace jaxfwi::elastic
