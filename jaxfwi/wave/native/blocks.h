// Take one shot through a run of blocks.
#pragma once

#include "probes.h"
#include "stepper.h"

namespace jaxfwi {

constexpr Index kTileCells = 12000;

template <class T>
class Blocks {
 public:
  explicit Blocks(const Shot<T>& shot)
      : shot_(shot), grid_(shot.grid), cells_(grid_.cells()), plane_(cells_ / grid_.shape[0]),
        height_(std::max<Index>(1, kTileCells / plane_)), stepper_(shot, height_),
        sources_(grid_, shot.sources, shot.steps, true),
        receivers_(grid_, shot.receivers, shot.steps, false),
        now_(shot.state), before_(shot.state + cells_) {}

  void run() {
    for (Index turn = 0; turn < shot_.blocks; ++turn) {
      const Index block = transposed() ? shot_.blocks - 1 - turn : turn;
      const Index snapshot = block * (1 + grid_.density) * cells_;
      const Box box = reached(block);
      sources_.spread(shot_.amplitudes + block * shot_.steps * shot_.sources.count);
      if (!box.empty()) begin(box, snapshot), sweep(box, snapshot);
      receivers_.collect(shot_.traces + block * shot_.steps * shot_.receivers.count);
    }
    if (now_ != shot_.state) std::swap_ranges(now_, now_ + cells_, before_);
    finish_streams();
  }

 private:
  static constexpr int kLanes = Simd<T>::kLanes;

  bool transposed() const { return shot_.task == kImage; }

  // The nodes to update in a block: whole vectors along x, and no halo along the other axes.
  Box reached(Index block) const {
    Box box = {{grid_.halo, grid_.ndim == 3 ? grid_.halo : 0, 0}, grid_.shape};
    box.end[0] -= box.first[0], box.end[1] -= box.first[1];
    for (int axis = 0; axis < grid_.ndim; ++axis) {
      const std::int32_t* range = shot_.boxes + 2 * (block * grid_.ndim + axis);
      box = box.within(Grid::slot(axis, grid_.ndim), range[0], range[1]);
    }
    box.first[2] -= box.first[2] % kLanes;
    box.end[2] += (kLanes - box.end[2] % kLanes) % kLanes;
    return box;
  }

  // What a task does to the whole box before a block.
  void begin(const Box& box, Index snapshot) {
    stepper_.enter_block();
    if (shot_.task == kStore && grid_.density) {
      const Index first = (box.first[0] - grid_.halo) * plane_, end = (box.end[0] + grid_.halo) * plane_;
      T* const out = shot_.fields + snapshot + cells_;
      for (Index i = first; i < end; i += kLanes) stream(out + i, load(now_ + i));
    }
    if (shot_.task == kScatter)
      for (T* field : {now_, before_}) {
        add_product(Patch<T>(grid_, box), field, shot_.contrast, shot_.stored + snapshot);
        for (Index z = grid_.halo; z <= 2 * grid_.halo; ++z) reflect(z, field);
      }
  }

  // All the steps of a block go down the grid together, each a few planes behind the one before,
  // so that a grid too large for the cache is read from memory once for each block.
  void sweep(const Box& box, Index snapshot) {
    const Index lag = stepper_.lag();
    for (Index top = box.first[0]; top < box.end[0] + lag * shot_.steps; top += height_)
      for (Index turn = 0; turn < shot_.steps; ++turn) {
        const Box tile = box.within(0, top - turn * lag, top - turn * lag + height_);
        T *const now = turn % 2 ? before_ : now_, *const next = turn % 2 ? now_ : before_;
        if (!tile.empty()) advance(box, tile, transposed() ? shot_.steps - 1 - turn : turn, now, next, snapshot);
      }
    if (shot_.steps % 2) std::swap(now_, before_);
  }

  // Snapshots are of the start of a block. The derivative with respect to c is Σ Δu Δadjoint / c².
  void advance(const Box& box, const Box& tile, Index step, const T* now, T* next, Index snapshot) {
    const Task task = shot_.task;
    const T* const stored = step == 0 && (task == kImage || task == kScatter) ? shot_.stored + snapshot : nullptr;
    T* const out = shot_.fields;
    if (step == 0 && task == kStore)
      changes(tile, now, next, [at = out + snapshot](Index i, auto change) { stream(at + i, change); });
    stepper_.step(box, tile, now, next, stored);
    for (Index z = tile.first[0]; z < tile.end[0]; ++z) {
      receivers_.record(step, z, now + z * plane_);
      sources_.inject(step, z, next + z * plane_, shot_.stiffness + z * plane_);
      reflect(z, next);
    }
    if (step == 0 && task == kImage)
      changes(tile, next, now, [=](Index i, auto change) { add(out + i, change * load(stored + i)); });
    if (step == shot_.steps - 1 && task == kIlluminate)
      changes(tile, next, now, [=](Index i, auto change) { add(out + i, change * change); });
  }

  // Call f(index, later - earlier) for each vector of a tile.
  template <class F>
  JAXFWI_LOOP void changes(const Box& tile, const T* later, const T* earlier, F f) const {
    Patch<T>(grid_, tile).each([=](Index i, Index, Index) { f(i, load(later + i) - load(earlier + i)); });
  }

  // A free surface is on the plane after the halo, which holds the negative image.
  void reflect(Index z, T* field) const {
    if (!grid_.free_surface || z > 2 * grid_.halo) return;
    T *const plane = field + z * plane_, *const image = field + (2 * grid_.halo - z) * plane_;
    for (Index i = 0, size = plane_; i < size; i += kLanes) store(image + i, -load(plane + i));
  }

  const Shot<T>& shot_;
  const Grid& grid_;
  const Index cells_, plane_, height_;
  Stepper<T> stepper_;
  Probes<T> sources_, receivers_;
  T *now_, *before_;
};

}  // namespace jaxfwi
