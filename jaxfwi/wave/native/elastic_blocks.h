// Take one elastic shot forward through its blocks; or backward, with receivers as the sources.
#pragma once

#include "elastic_step.h"

namespace jaxfwi::elastic {

constexpr Index kRowMultiple = 16;
constexpr Index kCacheBytes = 500'000;  // for the rows that the steps in flight share
constexpr Index kTileRows = 8;

template <class T, int Order>
class Blocks {
 public:
  explicit Blocks(const Shot<T>& shot)
      : shot_(shot), adjoint_(shot.task == kImage), cells_(shot.cells()), columns_(shot.columns),
        momentum_(shot.state + kMomentum * cells_), strain_(cells_), pressure_(cells_),
        sources_(shot, shot.sources, {strain_.data(), momentum_ + cells_, momentum_}),
        receivers_(shot, shot.receivers, {pressure_.data(), shot.state + cells_, shot.state}),
        steps_(in_flight(), Step<T, Order>(shot)) {}

  void run() {
    for (Index turn = 0; turn < shot_.blocks; ++turn) {
      block_ = adjoint_ ? shot_.blocks - 1 - turn : turn;
      const std::int32_t* box = shot_.boxes + 4 * block_;
      top_ = std::max<Index>(box[0], shot_.halo), bottom_ = std::min<Index>(box[1], shot_.rows - shot_.halo);
      left_ = box[2] / kRowMultiple * kRowMultiple;
      right_ = (box[3] + kRowMultiple - 1) / kRowMultiple * kRowMultiple;
      if (top_ < bottom_ && left_ < right_) advance();
      receivers_.collect(shot_.traces + block_ * shot_.steps * shot_.receivers.count);
    }
    finish_streams();
  }

 private:
  // As many steps as the cache holds the rows of, spread evenly over a block.
  Index in_flight() const {
    const Index fields = 10 + 3 * shot_.mechanisms + shot_.parts() * kConstants;
    const Index most = std::max<Index>(2, kCacheBytes / (Order * fields * columns_ * sizeof(T)));
    const Index sweeps = std::max<Index>(1, (shot_.steps + most - 1) / most);
    return (shot_.steps + sweeps - 1) / sweeps;
  }

  // Several steps go down the box together, each a few rows behind the one before, so that a grid
  // too large for the cache is read from memory once for all of them.
  void advance() {
    for (auto& step : steps_) step.confine(top_, bottom_, left_, right_);
    for (Index row = top_; row < bottom_; ++row)
      if (receivers_.acts(true, row)) std::fill_n(&pressure_[row * columns_], columns_, 0);
    for (Index first = 0; first < shot_.steps; first += steps_.size()) {
      const Index count = std::min<Index>(steps_.size(), shot_.steps - first), end = bottom_ + Order / 2;
      for (Index front = top_; front < end + Order * (count - 1); front += kTileRows)
        for (Index i = 0; i < count; ++i) {
          const Index turn = first + i, from = front - i * Order;
          for (Index row = std::max(from, top_); row < std::min(from + kTileRows, end); ++row)
            take(steps_[i], adjoint_ ? shot_.steps - 1 - turn : turn, row);
        }
    }
    if (shot_.task == kIlluminate)
      for (Index row = top_; row < bottom_; ++row)
        along(row, [&](Index axis, Index cell) {
          const auto change = load(shot_.buoyancy + axis + cell) * load(momentum_ + axis + cell);
          store(shot_.fields + cell, load(shot_.fields + cell) + change * change);
        });
  }

  // The stresses of one row at step `now` of the block, and the update of the row that they complete.
  void take(Step<T, Order>& step, Index now, Index row) {
    const T* const amplitudes = shot_.amplitudes + (block_ * shot_.steps + now) * shot_.sources.count;
    T* snapshot = nullptr;  // The gradient uses the first step of each block.
    if (now == 0 && (adjoint_ || shot_.task == kStore))
      snapshot = (adjoint_ ? const_cast<T*>(shot_.stored) : shot_.fields) + block_ * kSnapshot * cells_;

    T* const driven = row < bottom_ && sources_.acts(true, row) ? &strain_[row * columns_] : nullptr;
    T* const sensed = row < bottom_ && receivers_.acts(true, row) ? &pressure_[row * columns_] : nullptr;
    if (driven) sources_.add(true, row, amplitudes);
    step.stress(row, driven, sensed, snapshot);
    if (driven) std::fill_n(driven, columns_, 0);
    if (sensed) receivers_.sense(true, row, now);

    if ((row -= Order / 2) < top_) return;
    T* const kept = snapshot ? snapshot + 3 * cells_ : nullptr;
    if (kept && adjoint_)
      along(row, [&](Index axis, Index cell) {
        T* const image = shot_.fields + axis + cell;
        store(image, load(image) + load(momentum_ + axis + cell) * load(kept + axis + cell));
      });
    if (receivers_.acts(false, row)) receivers_.sense(false, row, now);
    if (sources_.acts(false, row)) sources_.add(false, row, amplitudes);
    step.move(row);
    if (kept && !adjoint_)
      along(row, [&](Index axis, Index cell) { stream(kept + axis + cell, load(momentum_ + axis + cell)); });
  }

  // Call f(the offset of an axis's field, cell) for each vector of a row of the box.
  template <class F>
  void along(Index row, F f) const {
    for (int axis : {kZ, kX})
      for (Index x = left_; x < right_; x += Simd<T>::kLanes) f(axis * cells_, row * columns_ + x);
  }

  const Shot<T>& shot_;
  const bool adjoint_;
  const Index cells_, columns_;
  T* const momentum_;
  std::vector<T> strain_, pressure_;  // What explosions add, and what hydrophones sense.
  Probes<T> sources_, receivers_;
  std::vector<Step<T, Order>> steps_;
  Index block_, top_, bottom_, left_, right_;
};

}  // namespace jaxfwi::elastic
