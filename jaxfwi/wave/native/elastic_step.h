// The step of equations/elastic/equation.py and its transpose, one row at a time.
//
// The stresses of a row are made a few rows ahead of its update, and never leave the cache. The
// scheme is symmetric but for the absorbing layer, so the adjoint field takes the same step, except
// that each filter of the layer comes before its derivative and not after it.
#pragma once

#include <array>

#include "elastic_shot.h"

namespace jaxfwi::elastic {

template <class T, int Order>
class Step {
 public:
  explicit Step(const Shot<T>& shot)
      : shot_(shot), adjoint_(shot.task == kImage), columns_(shot.columns), cells_(shot.cells()),
        ring_((3 * kRing + 2) * columns_ + kLanes), cut_(shot.rows) {
    for (Index row = 0; row < shot.rows; ++row) slots_.push_back(row % kRing * 3);
    for (int axis : {kZ, kX}) find_layer(axis);
    for (Index row = shot.halo; row < shot.rows - shot.halo; ++row)
      for (int mask = 0; mask < 4 && Order > 2; ++mask) {
        const T* wide = shot.wide + mask * cells_ + row * columns_;
        if (!std::count(wide + shot.halo, wide + columns_ - shot.halo, T(0))) continue;
        const Index reach = mask / 2 == kZ ? std::max(kHalf - 1, 1) : 0;
        std::fill(&cut_[row - reach], &cut_[row + reach] + 1, 1);
      }
  }

  // Confine the steps that follow to a box.
  void confine(Index top, Index bottom, Index left, Index right) {
    top_ = top, bottom_ = bottom, left_ = left, right_ = right;
    std::fill(ring_.begin(), ring_.end(), 0);
  }

  // Make the stresses of a row. Each of these may be null: `driven` is added to both normal strains,
  // `sensed` takes the pressure, and `snapshot` takes the strains, or the adjoint correlates with it.
  void stress(Index row, const T* driven, T* sensed, T* snapshot) {
    if (row == top_)
      for (Index above = top_ - kHalf; above < top_; ++above) clear(above);
    if (row >= bottom_) return clear(row);
    const bool special = snapshot || shot_.mechanisms || driven || sensed || cut_[row];
    const auto loop = special ? &Step::stresses<kAny> : adjoint_ ? &Step::stresses<kBack> : &Step::stresses<kForth>;
    (this->*loop)(row, driven, sensed, snapshot);
  }

  // Update a row, once the stresses are made to half the order beyond it.
  void move(Index row) { cut_[row] ? update<kAny>(row) : adjoint_ ? update<kBack>(row) : update<kForth>(row); }

 private:
  using Vector = typename Simd<T>::Vector;
  static constexpr int kLanes = Simd<T>::kLanes, kHalf = Order / 2, kRing = Order + 1;

  // Most rows take a loop that has only the stencil and the layer in it, for one direction in time.
  enum Loop { kForth, kBack, kAny };

  // What a loop along a row reads often. As a local copy, it cannot be changed by any store.
  struct Row {
    Index columns, cells, number;
    T* state;
    const T *wide, *profiles[2];
    Index longest;
    bool adjoint, cut, deep, in_layer[2];
    T taps[2][kHalf];
    const T* exact[2];

    // The layers at the sides damp the derivatives along z too: see `Mesh._leak`.
    void enter(bool side, bool below) { in_layer[kX] = side, in_layer[kZ] = side || below; }

    // The derivative along J of the motion along K, or of the stress that pulls along K, from
    // `at(d)`, the field d nodes further.
    template <bool Stress, int J, int K, class F>
    Vector derivative(Index x, F at) const {
      constexpr int first = ((J == K) == Stress) - kHalf;
      const Index stride = J == kZ ? columns : 1;
      Vector v[Order];
      repeat<Order>([&](auto i) { v[i] = at(first + i); });
      T* const memory = state + layer(Stress != adjoint, J, K) * cells + x;
      if (adjoint && in_layer[J])
        repeat<Order>([&](auto i) { v[i] += load(memory + (first + i) * stride); });
      Vector change;
      if (Order > 2 && cut)
        change = masked<Stress, first + kHalf>(v, wide + (2 * J + K) * cells + x, stride, exact[J]);
      else
        change = sum<kHalf>([&](auto i) { return taps[J][i] * (v[kHalf + i] - v[kHalf - 1 - i]); });
      if (!adjoint && in_layer[J]) change += remember<Stress, J, K>(x, change);
      return change;
    }

    // Feed a value to the memory of a derivative, and give the new memory.
    template <bool Stress, int J, int K>
    Vector remember(Index x, Vector value) const {
      T* const memory = state + layer(Stress, J, K) * cells + x;
      constexpr int decay = (J == K) == Stress ? 2 : 0;
      Vector next = profile<J>(decay, x) * load(memory) + profile<J>(decay + 1, x) * value;
      if constexpr (J == kZ) next -= profile<kX>(4, x) * (value + next);
      return store(memory, next), next;
    }

    // The adjoint filters each field as it is written: the stresses here, or else the motion.
    template <bool Stress, int J>
    void filter(Index x, Vector along_z, Vector along_x) const {
      if (!in_layer[J]) return;
      remember<!Stress, J, kZ>(x, along_z), remember<!Stress, J, kX>(x, along_x);
    }

    template <int J>
    auto profile(int which, Index x) const {
      if constexpr (J == kZ) return profiles[J][which * longest + number];
      else return load(profiles[J] + which * longest + x);
    }

    // Δ (1 + m Q) for the motion, and (1 + Q m) Δ for a stress: see `Mesh._difference`.
    template <bool Stress, int Ahead>
    static Vector masked(const Vector* v, const T* mask, Index stride, const T* exact) {
      const T* q = exact + 1;
      if constexpr (Stress) {
        return exact[0] * (v[kHalf] - v[kHalf - 1] + sum<Order - 1>([&](auto i) {
          return q[i] * load(mask + (i + 1 - kHalf) * stride) * (v[i + 1] - v[i]);
        }));
      } else {
        const auto sharpened = [&](int side) {
          const Vector extra = sum<Order - 1>([&](auto i) { return q[i] * v[side + i]; });
          return v[kHalf - 1 + side] + load(mask + (Ahead - 1 + side) * stride) * extra;
        };
        return exact[0] * (sharpened(1) - sharpened(0));
      }
    }
  };

  Row row_at(Index number) const {
    Row row = {columns_, cells_, number, shot_.state + number * columns_, shot_.wide + number * columns_,
               {shot_.profile(kZ, 0), shot_.profile(kX, 0)}, std::max(shot_.rows, columns_),
               adjoint_, bool(cut_[number]), in_layer(kZ, number), {}, {}, {}};
    repeat<2>([&](auto axis) {
      const T* taps = shot_.taps + axis * 2 * Order;
      repeat<kHalf>([&](auto i) { row.taps[axis][i] = taps[kHalf + i]; });
      row.exact[axis] = taps + Order;
    });
    return row;
  }

  // Call f(x) for each vector of a row. In the short loops all that `row` is asked is known here.
  template <Loop L, class F>
  void sweep(Row& row, F f) const {
    const Index left = left_, right = right_, near = std::clamp(clear_[kX][0], left, right);
    const Index far = std::clamp(clear_[kX][1], near, right);
    if constexpr (L == kAny) {
      for (Index x = left; x < right; x += kLanes) row.enter(x < near || x >= far, row.deep), f(x);
    } else {
      row.adjoint = L == kBack, row.cut = false;
      if (row.deep)
        for (Index x = near; x < far; x += kLanes) row.enter(false, true), f(x);
      else
        for (Index x = near; x < far; x += kLanes) row.enter(false, false), f(x);
      for (Index x = left; (x = x == near ? far : x) < right; x += kLanes) row.enter(true, true), f(x);
    }
  }

  template <Loop L>
  JAXFWI_LOOP void stresses(Index number, const T* driven, T* sensed, T* snapshot) {
    constexpr bool any = L == kAny;
    Row row = row_at(number);
    const Index offset = number * columns_, cells = cells_, columns = columns_, mechanisms = shot_.mechanisms;
    const T *const uz = row.state, *const ux = uz + cells, *const constants = shot_.stiffness + offset;
    T *const zz = in_ring(number), *const xx = zz + columns, *const zx = xx + columns;
    sweep<L>(row, [&](Index x) {
      const auto down = [&](const T* u) { return [=](int d) { return load(u + x + d * columns); }; };
      const auto across = [&](const T* u) { return [=](int d) { return load(u + x + d); }; };
      Tensor e = {row.template derivative<false, kZ, kZ>(x, down(uz)),
                  row.template derivative<false, kX, kX>(x, across(ux)),
                  row.template derivative<false, kZ, kX>(x, down(ux)) +
                      row.template derivative<false, kX, kZ>(x, across(uz))};
      if (any && driven) e.zz += load(driven + x), e.xx += load(driven + x);
      Tensor s = hooke(constants + x, cells, e);
      if (any && snapshot && !row.adjoint) {
        T* const at = snapshot + offset + x;
        stream(at, e.zz), stream(at + cells, e.xx), stream(at + 2 * cells, e.zx);
      }
      const bool images = any && snapshot && row.adjoint;
      if (images) correlate(0, offset + x, e, snapshot);
      if (any && mechanisms) {
        const auto relaxed = relax(row.state + kRelaxed * cells + x, e);
        repeat<2>([&](auto i) {
          const Tensor lost = hooke(constants + (i + 1) * kConstants * cells + x, cells, relaxed[i]);
          s.zz -= lost.zz, s.xx -= lost.xx, s.zx -= lost.zx;
          if (images) correlate(i + 1, offset + x, relaxed[i], snapshot);
        });
      }
      store(zz + x, s.zz), store(xx + x, s.xx), store(zx + x, s.zx);
      if (any && sensed) store(sensed + x, -(s.zz + s.xx));
      if (row.adjoint) row.template filter<true, kZ>(x, s.zz, s.zx), row.template filter<true, kX>(x, s.zx, s.xx);
    });
  }

  template <Loop L>
  JAXFWI_LOOP void update(Index number) {
    Row row = row_at(number);
    const Index cells = cells_, columns = columns_;
    const T* const buoyancy = shot_.buoyancy + number * columns;
    const T* ring[kRing];
    repeat<kRing>([&](auto i) { ring[i] = in_ring(number + i - kHalf); });
    sweep<L>(row, [&](Index x) {
      const auto down = [&](int s) { return [&, s](int d) { return load(ring[kHalf + d] + s * columns + x); }; };
      const auto across = [&](int s) { return [&, s](int d) { return load(ring[kHalf] + s * columns + x + d); }; };
      constexpr int zz = 0, xx = 1, zx = 2;
      const Vector forces[] = {
          row.template derivative<true, kZ, kZ>(x, down(zz)) + row.template derivative<true, kX, kZ>(x, across(zx)),
          row.template derivative<true, kZ, kX>(x, down(zx)) + row.template derivative<true, kX, kX>(x, across(xx))};
      Vector u[2];
      repeat<2>([&](auto k) {
        T *const motion = row.state + k * cells + x, *const momentum = motion + kMomentum * cells;
        const Vector p = load(momentum) + forces[k];
        store(momentum, p), store(motion, u[k] = load(motion) + load(buoyancy + k * cells + x) * p);
      });
      if (row.adjoint) row.template filter<false, kZ>(x, u[0], u[1]), row.template filter<false, kX>(x, u[0], u[1]);
    });
  }

  struct Tensor {
    Vector zz, xx, zx;
  };

  static Tensor hooke(const T* c, Index cells, const Tensor& e) {
    const Vector c13 = load(c + cells);
    return {load(c) * e.zz + c13 * e.xx, c13 * e.zz + load(c + 2 * cells) * e.xx, load(c + 3 * cells) * e.zx};
  }

  // Σ aₗ Fₗ e and Σ bₗ Fₗ e: see attenuation.py. The filters commute with the stiffness.
  std::array<Tensor, 2> relax(T* memory, const Tensor& e) const {
    std::array<Tensor, 2> totals = {};
    for (Index l = 0; l < shot_.mechanisms; ++l) {
      const T* c = shot_.relaxation + 4 * l;
      const T a = c[0], b = c[1], decay = c[2], gain = c[3];
      const auto one = [&](Vector Tensor::*which) {
        const Vector fed = gain * (e.*which), filtered = load(memory) + fed;
        store(memory, decay * filtered + fed), memory += cells_;
        totals[0].*which += a * filtered, totals[1].*which += b * filtered;
      };
      one(&Tensor::zz), one(&Tensor::xx), one(&Tensor::zx);
    }
    return totals;
  }

  // Add the product of an adjoint strain and the stored one to the images of a part of the stiffness.
  void correlate(int part, Index cell, const Tensor& e, const T* snapshot) const {
    const Index cells = cells_;
    const Vector zz = load(snapshot + cell), xx = load(snapshot + cells + cell);
    const Vector products[] = {e.zz * zz, e.zz * xx + e.xx * zz, e.xx * xx, e.zx * load(snapshot + 2 * cells + cell)};
    T* const image = shot_.fields + (2 + part * kConstants) * cells + cell;
    repeat<kConstants>([&](auto i) { store(image + i * cells, load(image + i * cells) + products[i]); });
  }

  // The stresses zz, xx and zx of a row, one after another.
  T* in_ring(Index row) {
    const auto start = reinterpret_cast<std::uintptr_t>(ring_.data() + columns_ + kLanes);
    return reinterpret_cast<T*>(start / kVectorBytes * kVectorBytes) + slots_[row] * columns_;
  }

  void clear(Index row) { std::fill_n(in_ring(row), 3 * columns_, 0); }

  bool in_layer(int axis, Index node) const { return node < clear_[axis][0] || node >= clear_[axis][1]; }

  // The nodes that the layer does not touch. The adjoint's derivatives see it from further off.
  void find_layer(int axis) {
    const Index size = axis == kZ ? shot_.rows : columns_, multiple = axis == kZ ? 1 : kLanes;
    const auto damped = [&](Index i) { return shot_.profile(axis, 1)[i] || shot_.profile(axis, 3)[i]; };
    Index near = shot_.halo, far = size - shot_.halo;
    while (near < far && damped(near)) ++near;
    while (near < far && damped(far - 1)) --far;
    const Index reach = adjoint_ * kHalf;
    clear_[axis][0] = near == shot_.halo ? 0 : (near + reach + multiple - 1) / multiple * multiple;
    clear_[axis][1] = (far - reach) / multiple * multiple;
  }

  const Shot<T> shot_;
  const bool adjoint_;
  const Index columns_, cells_;
  std::vector<T> ring_;      // The stresses of the last few rows.
  std::vector<char> slots_;  // Where each row lies in it.
  std::vector<char> cut_;    // Rows with a narrow difference in them.
  Index clear_[2][2], top_, bottom_, left_, right_;
};

}  // namespace jaxfwi::elastic
