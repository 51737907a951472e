// Recording and injection at points between nodes.
//
// A point touches up to 8 nodes along each axis, too many to visit one by one at every step. So the
// sum is split in three, in the order that lets neighbouring points share the most:
//
//   probe  one vector of nodes along x, summed over z and y; a horizontal line shares these
//   sum    a few lanes of probes, summed over x; the points of a vertical well share these
//   trace  one such sum, or for a point in a well or near the ground the sums of a few planes
#pragma once

#include <map>
#include <vector>

#include "shot.h"

namespace jaxfwi {

template <class T>
struct Link {
  std::int32_t to, from;
  T weight;
};

// A sparse matrix, or its transpose, applied to every step of a block.
template <class T>
class Sparse {
 public:
  Sparse() = default;

  Sparse(const std::vector<Link<T>>& links, bool transposed) : links_(links) {
    if (transposed)
      for (Link<T>& link : links_) std::swap(link.to, link.from);
    std::stable_sort(links_.begin(), links_.end(), [](auto a, auto b) { return a.to < b.to; });
    for (std::size_t i = 1; i <= links_.size(); ++i)
      if (i == links_.size() || links_[i].to != links_[i - 1].to) ends_.push_back(i);
  }

  // From (step, columns) to (step, rows). Empty rows are left as they are.
  void apply(Index steps, const T* in, Index columns, T* out, Index rows) const {
    Index step = 0;
    for (; step + 4 <= steps; step += 4) apply<4>(in + step * columns, columns, out + step * rows, rows);
    for (; step < steps; ++step) apply<1>(in + step * columns, columns, out + step * rows, rows);
  }

 private:
  template <int Steps>
  JAXFWI_LOOP void apply(const T* in, Index columns, T* out, Index rows) const {
    const Link<T>* link = links_.data();
    for (const std::size_t end : ends_) {
      T sums[Steps] = {};
      for (; link < links_.data() + end; ++link)
        repeat<Steps>([&](auto s) { sums[s] += link->weight * in[s * columns + link->from]; });
      repeat<Steps>([&](auto s) { out[s * rows + link[-1].to] = sums[s]; });
    }
  }

  std::vector<Link<T>> links_;
  std::vector<std::size_t> ends_;
};

template <class T>
class Probes {
 public:
  // Points either record, through `record` and `collect`, or inject, through `spread` and `inject`.
  [[gnu::noinline]] Probes(const Grid& grid, const Points<T>& points, Index steps, bool injecting)
      : points_(points.count), steps_(steps), row_(grid.shape[2]), planes_(grid.shape[0]) {
    std::vector<std::pair<std::int32_t, std::array<Taps, 3>>> places;  // of each term, with its point
    std::map<Pair, Index> lines, wells;
    for (Index term = 0; term < points.count * points.terms; ++term) {
      std::array<Taps, 3> place = {Taps{0, 1}, Taps{0, 1}, Taps{0, 1}};
      for (int axis = 0; axis < grid.ndim; ++axis) {
        Taps& taps = place[Grid::slot(axis, grid.ndim)];
        taps[0] = points.corners[term * grid.ndim + axis];
        std::copy_n(points.weights + (term * grid.ndim + axis) * kTaps, kTaps, &taps[1]);
      }
      const auto& [z, y, x] = place;
      if (x == Taps{x[0]}) continue;
      places.push_back({std::int32_t(term / points.terms), place});
      ++lines[{z, y}], ++wells[{x, y}];
    }
    std::vector<Link<T>> traces;
    std::map<Pair, std::vector<std::int32_t>> known;  // for each well, its sum on each plane
    for (const auto& term : places) {
      const std::int32_t point = term.first;
      const Taps &z = term.second[0], &y = term.second[1], &x = term.second[2];
      if (wells[{x, y}] <= lines[{z, y}]) {
        traces.push_back({point, add_sum(z, y, x), 1});
        continue;
      }
      auto& sums = known.try_emplace({x, y}, grid.shape[0], -1).first->second;
      each(z, [&](Index plane, T weight) {
        if (sums[plane] < 0) sums[plane] = add_sum({T(plane), 1}, y, x);
        traces.push_back({point, sums[plane], weight});
      });
    }
    across_ = Sparse<T>(lanes_, injecting), down_ = Sparse<T>(traces, injecting);
    values_.resize(steps * size_ + kLanes), sums_.resize(steps * count_);
  }

  // Add one plane of `field` to the probes of a step.
  void record(Index step, Index z, const T* field) {
    T* probes = at(step);
    for (const Link<T>& link : planes_[z])
      store(probes + link.to, load(probes + link.to) + link.weight * load(field + link.from));
  }

  // Turn the probes of a block into traces, (step, point), and clear them.
  void collect(T* traces) {
    std::fill_n(traces, steps_ * points_, 0);
    across_.apply(steps_, at(0), size_, sums_.data(), count_);
    down_.apply(steps_, sums_.data(), count_, traces, points_);
    std::fill_n(at(0), steps_ * size_, 0);
  }

  // The transpose of `collect`.
  void spread(const T* traces) {
    down_.apply(steps_, traces, points_, sums_.data(), count_);
    across_.apply(steps_, sums_.data(), count_, at(0), size_);
  }

  // The transpose of `record`, times the stiffness.
  void inject(Index step, Index z, T* field, const T* stiffness) {
    const T* probes = at(step);
    for (const Link<T>& link : planes_[z]) {
      const auto force = link.weight * load(probes + link.to);
      store(field + link.from, load(field + link.from) + load(stiffness + link.from) * force);
    }
  }

 private:
  static constexpr int kLanes = Simd<T>::kLanes;
  using Taps = std::array<T, 1 + kTaps>;  // along one axis: the first node, then the weights
  using Pair = std::array<Taps, 2>;

  template <class F>
  static void each(const Taps& taps, F f) {
    for (Index i = 0; i < kTaps; ++i)
      if (taps[1 + i] != 0) f(Index(taps[0]) + i, taps[1 + i]);
  }

  std::int32_t add_sum(const Taps& z, const Taps& y, const Taps& x) {
    auto& line = probes_[{z, y}];
    each(x, [&](Index node, T weight) {
      const Index lane = node % kLanes, column = node - lane;
      const auto [probe, fresh] = line.try_emplace(column, size_);
      lanes_.push_back({count_, std::int32_t(probe->second + lane), weight});
      if (!fresh) return;
      each(z, [&](Index plane, T wz) {
        each(y, [&](Index row, T wy) {
          planes_[plane].push_back({size_, std::int32_t(row * row_ + column), wz * wy});
        });
      });
      size_ += kLanes;
    });
    return count_++;
  }

  T* at(Index step) {
    const auto misalignment = reinterpret_cast<std::uintptr_t>(values_.data()) / sizeof(T) % kLanes;
    return values_.data() + (kLanes - misalignment) + step * size_;
  }

  Index points_, steps_, row_;
  std::int32_t size_ = 0, count_ = 0;  // of all probes, and of the sums
  std::map<Pair, std::map<Index, std::int32_t>> probes_;
  std::vector<std::vector<Link<T>>> planes_;
  std::vector<Link<T>> lanes_;
  Sparse<T> across_, down_;
  std::vector<T> values_, sums_;
};

}  // namespace jaxfwi
