// The step of physics.py and its transpose, on a few planes of constant z at a time.
//
// The scheme is the same, with the momentum eliminated: next = 2 now - before + c L(now). L is
// symmetric except in the absorbing layer, so c times the adjoint obeys the same update. The layer
// turns -Dᵀ b D into -(outer) Dᵀ b (inner) D; the transpose meets the outer filter first.
#pragma once

#include <vector>

#include "pointwise.h"

namespace jaxfwi {

template <class T>
class Stepper {
 public:
  // A tile has at most `height` planes.
  Stepper(const Shot<T>& shot, Index height)
      : shot_(shot), grid_(shot.grid), cells_(grid_.cells()), transposed_(shot.task == kImage),
        plane_(grid_.shape[1] * grid_.shape[2]), height_(std::min(height, grid_.shape[0])),
        leap_(Loops<T>::leap_of(grid_)) {
    const Index strides[] = {plane_, grid_.shape[2], 1}, tile = (height_ + 2 * grid_.halo) * plane_;
    scratch_.resize(grid_.density * (3 * cells_ + 4 * tile) + kRowMultiple);
    T* spare = scratch_.data() + -(reinterpret_cast<std::uintptr_t>(scratch_.data()) / sizeof(T)) % kRowMultiple;
    const auto take = [&](Index size) { return std::exchange(spare, spare + size); };
    for (int n = 0; n < std::max(grid_.links(), grid_.ndim); ++n) {
      const int axis = n % grid_.ndim, a = Grid::slot(axis, grid_.ndim);
      const T* filters = shot.filters + 4 * axis * shot.longest;
      Link link = {n, a, n < grid_.ndim, {{}, {-1, 1}, strides[a], filters, filters + 2 * shot.longest, shot.longest}};
      link.loops = link.wide ? Loops<T>::of(grid_.order, a == 2, transposed_) : Loops<T>::narrow(a == 2);
      if (link.wide) {
        std::copy_n(shot.stencils + 2 * axis * kTaps, kTaps, link.axis.second);
        std::copy_n(shot.stencils + (2 * axis + 1) * kTaps, kTaps, link.axis.taps);
        axes_[a] = link.axis;
        for (const Strip& strip : grid_.strips[a]) link.sides.push_back(side(strip, link.axis));
      }
      if (grid_.density) link.flux = a ? take(tile) + grid_.halo * plane_ : take(cells_);
      links_.push_back(link);
    }
    if (grid_.density) stored_flux_ = take(cells_);
  }

  // How many planes each step of a block must stay behind the one before.
  Index lag() const { return grid_.halo * (transposed_ && !grid_.density ? 2 : 1); }

  // No flux crosses the sides of a new box.
  void enter_block() {
    for (const Link& link : links_)
      if (grid_.density && link.a) std::fill_n(link.flux, height_ * plane_, 0);
  }

  // Overwrite the field before `now` with the one after it, on a tile of a box. At the step where
  // the model is perturbed or imaged, `stored` is the snapshot; it is null at the others.
  void step(const Box& box, const Box& tile, const T* now, T* next, const T* stored) {
    const Patch<T> patch(grid_, tile);
    Fields<T> fields = {now, next, shot_.stiffness, shot_.state, {}};
    if (grid_.mechanisms && !grid_.lossy_faces) relax_nodes(patch, fields, stored);
    for (const Link& link : links_) {
      if (link.wide) fields.fluxes[link.a] = flux(link, tile);
      before_leap(link, box, tile, fields, stored);
    }
    leap_(patch, axes_, fields);
    for (const Link& link : links_) after_leap(link, tile, fields);
  }

 private:
  // A strip, and the part of it in which the filters act.
  struct Side {
    Strip strip;
    Index first, end, stride;
  };

  // The differences along one axis: the wide ones, or the narrow ones beside a ground surface.
  struct Link {
    int number, a;
    bool wide;
    Axis<T> axis;
    Loops<T> loops = {};
    std::vector<Side> sides = {};
    T* flux = nullptr;
  };

  Side side(const Strip& strip, const Axis<T>& axis) const {
    Side s = {strip, strip.first, strip.end, axis.stride == 1 ? 1 : axis.stride == plane_ ? strip.plane : strip.row};
    const auto idle = [&](Index i) { return !axis.inner[axis.longest + i] && !axis.outer[axis.longest + i]; };
    while (s.first < s.end && idle(s.first)) ++s.first;
    while (s.first < s.end && idle(s.end - 1)) --s.end;
    return s;
  }

  // Only the flux along z outlives a tile. The others share a few planes, which stay in the cache.
  T* flux(const Link& link, const Box& tile) const {
    return link.a && grid_.density ? link.flux - tile.first[0] * plane_ : link.flux;
  }

  // The tile, moved `planes` further along z if that is the link's axis. The first one also grows.
  Box ahead(const Link& link, const Box& box, Box tile, Index planes, Index above = 0) const {
    if (link.a) return tile;
    tile.first[0] += tile.first[0] == box.first[0] ? -above : planes;
    tile.end[0] = std::min(tile.end[0] + planes, grid_.shape[0] - grid_.halo);
    return tile;
  }

  // Call f(patch, side) for each side's part of the box: all of its strip, or where its filters act.
  template <class F>
  void each_side(const Link& link, const Box& box, bool whole, F f) const {
    for (const Side& s : link.sides) {
      const Box part = box.within(link.a, whole ? s.strip.first : s.first, whole ? s.strip.end : s.end);
      if (!part.empty()) f(Patch<T>(grid_, part, link.a, s.strip), s);
    }
  }

  void before_leap(const Link& link, const Box& box, const Box& tile, const Fields<T>& fields, const T* stored) {
    const Axis<T>& axis = link.axis;
    const auto filtered = link.a == 2 ? filter<true, T> : filter<false, T>;
    if (transposed_)
      each_side(link, ahead(link, box, tile, grid_.halo), false, [&](const Patch<T>& part, const Side& s) {
        filtered(part, axis.outer, axis.longest, fields.state + s.strip.size, fields.now, nullptr);
      });
    if (!grid_.density)
      return each_side(link, tile, false, [&](const Patch<T>& part, const Side& s) {
        link.loops.enter(part, axis, fields, s.strip.size, s.stride);
      });

    const Index half = link.wide ? grid_.order / 2 : 1;
    Box faces = ahead(link, box, tile, half - 1, half);
    if (!link.wide) faces = faces.within(0, 0, grid_.cut_planes);
    if (faces.empty()) return;
    const Patch<T> patch(grid_, faces);
    const T* const b = shot_.buoyancy + link.number * cells_;
    T* const flux = this->flux(link, tile);
    link.loops.flow(patch, axis, b, fields.now, flux);
    if (stored) link.loops.flow(patch, axis, b, stored + cells_, stored_flux_);
    if (transposed_)
      each_side(link, faces, true, [&](const Patch<T>& part, const Side& s) {
        link.loops.leak(part, axis, b, fields.state + s.strip.size, s.stride, flux);
      });
    else relax_faces(link, patch, flux, stored);
    each_side(link, faces, false, [&](const Patch<T>& part, const Side&) {
      filtered(part, axis.inner, axis.longest, fields.state, flux, flux);
    });
    if (transposed_) relax_faces(link, patch, flux, stored);
  }

  void after_leap(const Link& link, const Box& tile, const Fields<T>& fields) const {
    if (!link.wide) {
      const Box cut = tile.within(0, 0, grid_.cut_planes);
      if (!cut.empty()) link.loops.pull(Patch<T>(grid_, cut), link.axis, fields, flux(link, tile), 0);
    } else if (!grid_.density) {
      each_side(link, tile, true, [&](const Patch<T>& part, const Side& s) {
        link.loops.absorb(part, link.axis, fields, s.strip.size, s.stride);
      });
    } else if (!transposed_) {
      each_side(link, tile, false, [&](const Patch<T>& part, const Side& s) {
        link.loops.pull(part, link.axis, fields, flux(link, tile), s.strip.size);
      });
    }
  }

  Relaxation<T> relaxation(int number) const {
    const Index count = grid_.mechanisms, start = number * count * cells_;
    return {count, cells_, shot_.decays, shot_.weights + start, shot_.state + 2 * cells_ + start};
  }

  // Where the contrast or the image of a link's first weight begins.
  Index first_weight(int number) const { return (1 + grid_.links() + number * grid_.mechanisms) * cells_; }

  // Relax a link's flux. With a snapshot, also scatter from the link's coefficients, or image them.
  void relax_faces(const Link& link, const Patch<T>& patch, T* flux, bool sampled) const {
    const Index own = (1 + link.number) * cells_, weights = first_weight(link.number);
    const Index size = sampled && grid_.lossy_faces ? grid_.mechanisms * cells_ : 0;
    const Relaxation<T> r = relaxation(grid_.lossy_faces ? link.number : 0);
    if (transposed_) {
      for (Index l = 0; l < size; l += cells_)
        add_product(patch, shot_.fields + weights + l, r.memories + l, stored_flux_);
      if (grid_.lossy_faces) r.template of_faces<true>(patch, flux);
      if (sampled) add_product(patch, shot_.fields + own, flux, stored_flux_);
    } else {
      if (sampled) add_product(patch, flux, shot_.contrast + own, stored_flux_);
      if (grid_.lossy_faces) r.template of_faces<false>(patch, flux);
      for (Index l = 0; l < size; l += cells_)
        add_product(patch, r.memories + l, shot_.contrast + weights + l, stored_flux_);
    }
  }

  // The same for the nodes.
  void relax_nodes(const Patch<T>& patch, const Fields<T>& fields, const T* stored) const {
    const Relaxation<T> r = relaxation(0);
    if (transposed_) r.template of_nodes<true>(patch, fields.now, fields.next);
    else r.template of_nodes<false>(patch, fields.now, fields.next);
    for (Index l = 0, at = first_weight(0); stored && l < r.count * cells_; l += cells_, at += cells_)
      if (transposed_) add_product(patch, shot_.fields + at, r.memories + l, stored);
      else for (T* total : {r.memories + l, fields.next}) add_product(patch, total, shot_.contrast + at, stored);
  }

  const Shot<T>& shot_;
  const Grid& grid_;
  const Index cells_;
  const bool transposed_;
  const Index plane_, height_;
  const decltype(Loops<T>::leap_of(Grid{})) leap_;
  Axis<T> axes_[3] = {};
  std::vector<Link> links_;
  std::vector<T> scratch_;
  T* stored_flux_ = nullptr;
};

}  // namespace jaxfwi
