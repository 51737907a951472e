// Take one shot through a run of blocks.
#pragma once

#include "cut_cells.h"
#include "probes.h"
#include "stepper.h"

namespace jaxfwi {

constexpr Index kTileCells = 8192;

template <class T, int Order, int Dims, bool Density>
class Blocks {
 public:
  explicit Blocks(const Shot<T>& shot)
      : shot_(shot), grid_(shot.grid), stepper_(shot), cells_(grid_.cells()),
        sources_(grid_, shot.sources, shot.steps, true),
        receivers_(grid_, shot.receivers, shot.steps, false),
        now_(shot.state), before_(shot.state + cells_) {}

  void run() {
    for (Index turn = 0; turn < shot_.blocks; ++turn) {
      const Index block = transposed() ? shot_.blocks - 1 - turn : turn;
      const Box box = reached(block);
      if (transposed()) between(block, box);
      sources_.spread(shot_.amplitudes + block * shot_.steps * shot_.sources.count);
      sweep(box);
      receivers_.collect(shot_.traces + block * shot_.steps * shot_.receivers.count);
      if (!transposed()) between(block, box);
    }
    if (now_ != shot_.state) std::swap_ranges(now_, now_ + cells_, before_);
    finish_streams();
  }

 private:
  using Step = Stepper<T, Order, Dims, Density>;
  static constexpr int kReach = Step::kReach, kLanes = Step::kLanes;

  bool transposed() const { return shot_.task == kImage; }

  // The nodes to update in a block: whole vectors along x, and no halo along the other axes.
  Box reached(Index block) const {
    Box box = {{kReach, Dims == 3 ? kReach : 0, 0}, grid_.shape};
    box.end[0] -= box.first[0], box.end[1] -= box.first[1];
    for (int axis = 0; axis < Dims; ++axis) {
      const std::int32_t* range = shot_.boxes + 2 * (block * Dims + axis);
      box = box.within(Grid::slot(axis, Dims), range[0], range[1]);
    }
    box.first[2] -= box.first[2] % kLanes;
    box.end[2] += (kLanes - box.end[2] % kLanes) % kLanes;
    return box;
  }

  // All the steps of a block go down the grid together, each a few planes behind the one before,
  // so that a grid too large for the cache is read from memory once for each block.
  void sweep(const Box& box) {
    const Index height = std::max<Index>(1, kTileCells / stepper_.stride[0]);
    const Index lag = transposed() ? 2 * kReach : kReach;
    for (Index top = box.first[0] - kReach; top < box.end[0] + lag * shot_.steps; top += height)
      for (Index step = 0; step < shot_.steps; ++step) {
        const Index z = top - step * lag;
        if (z + height + kReach <= box.first[0] || z >= box.end[0]) continue;
        T *const now = step % 2 ? before_ : now_, *const next = step % 2 ? now_ : before_;
        if (transposed()) advance<true>(box, z, z + height, shot_.steps - 1 - step, now, next);
        else advance<false>(box, z, z + height, step, now, next);
      }
    if (shot_.steps % 2) std::swap(now_, before_);
  }

  template <bool Transposed>
  void advance(const Box& box, Index z0, Index z1, Index step, const T* now, T* next) {
    const Box tile = box.within(0, z0, z1), near = box.within(0, z0, z1 + kReach);
    repeat<Dims>([&](auto axis) {
      constexpr int a = Grid::slot(axis, Dims);
      for (const Strip& strip : grid_.strips[a])
        if (strip.first < near.end[a] && near.first[a] < strip.end)
          stepper_.template absorb<a, Transposed>(box, z0, z1, strip, now);
    });
    stepper_.template leap<Transposed>(tile, grid_, now, next);
    if (grid_.cut_planes) CutCells<T, Dims>(shot_).pull(tile, now, next);
    for (Index z = tile.first[0]; z < tile.end[0]; ++z) {
      const Index plane = z * stepper_.stride[0];
      receivers_.record(step, z, now + plane);
      sources_.inject(step, z, next + plane, shot_.stiffness + plane);
      reflect(z, next);
    }
  }

  // A free surface is on plane kReach; the halo above it holds the negative image.
  void reflect(Index z, T* field) const {
    if (!grid_.free_surface || z > 2 * kReach) return;
    const Index size = stepper_.stride[0];
    const T* plane = field + z * size;
    for (Index i = 0; i < size; i += kLanes) store(field + (2 * kReach - z) * size + i, -load(plane + i));
  }

  // The task at the end of a block. The derivative with respect to c is Σ Δu Δadjoint / c².
  void between(Index block, const Box& box) {
    const Index snapshot = block * (1 + Density) * cells_;
    T *const now = now_, *const before = before_, *const out = shot_.fields;
    const T *const stored = shot_.stored, *const contrast = shot_.contrast;
    const auto each = [&](auto f) {
      stepper_.each(box, [&](Index i, Index, Index, Index) { f(i, load(now + i) - load(before + i)); });
    };
    const auto add = [](T* at, auto value) { store(at, load(at) + value); };
    switch (shot_.task) {
      case kModel:
        break;
      case kStore:
        each([&](Index i, auto change) { stream(out + snapshot + i, change); });
        if (Density) std::copy_n(now, cells_, out + snapshot + cells_);
        break;
      case kImage:
        each([&](Index i, auto change) { add(out + i, change * load(stored + snapshot + i)); });
        if constexpr (Density)
          repeat<Dims>([&](auto axis) {
            constexpr int a = Grid::slot(axis, Dims);
            stepper_.template image_buoyancy<a>(box, grid_.strips[a], stored + snapshot + cells_,
                                                before, out + (1 + axis) * cells_);
          });
        if (grid_.cut_planes)
          CutCells<T, Dims>(shot_).image(box, stored + snapshot + cells_, before,
                                         out + (1 + Dims) * cells_);
        break;
      case kIlluminate:
        each([&](Index i, auto change) { add(out + i, change * change); });
        break;
      case kScatter:
        each([&](Index i, auto) {
          const auto scattered = load(contrast + i) * load(stored + snapshot + i);
          add(now + i, scattered), add(before + i, scattered);
        });
        for (Index z = kReach; z <= 2 * kReach; ++z) reflect(z, now), reflect(z, before);
    }
  }

  const Shot<T>& shot_;
  const Grid& grid_;
  const Step stepper_;
  const Index cells_;
  Probes<T> sources_, receivers_;
  T *now_, *before_;
};

}  // namespace jaxfwi
